"""Whether random travel speeds matter to an ambulance service (Henderson 2005, section 4)."""
