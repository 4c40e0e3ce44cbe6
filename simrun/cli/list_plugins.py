"""simrun list"""


def list_plugins() -> int:
    """List the installed models and estimators, and the distributions."""
    from simrun.core import plugins
    from simrun.core.errors import InputError
    from simrun.inputs.distributions.catalog import DISTRIBUTION_TYPES, family_named
    from simrun.output.console import open_console, plain_table, visible

    console = open_console()
    for kind in ("model", "estimator"):
        table = plain_table([kind, "what it is"])
        for name in plugins.registered(kind):
            try:
                summary = _summary(plugins.load(kind, name))
            except InputError as error:
                summary = str(error)
            table.add_row(visible(name), visible(summary))
        console.print(table)
        console.print()
    table = plain_table(["distribution", "what it is"])
    for name in DISTRIBUTION_TYPES:
        table.add_row(name, _summary(family_named(name)))
    console.print(table)
    return 0


def _summary(plugin: type) -> str:
    return " ".join((plugin.__doc__ or "").split("\n\n")[0].split())
