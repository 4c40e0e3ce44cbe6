"""What `check` says of a process: its faults with their lines, its loads, and its time scales."""

import re

import pytest

from tests.support import load, refusal

SPEC = """\
time_unit: minute
model:
  type: process
  parameters: {pace: 2min}
  resources: {nurse: 2, doctor: 1, cpu: {discipline: processor_sharing}}
  stocks: {kits: {initial: 3, capacity: 5}}
  entities:
    patient:
      arrivals: {type: poisson, rate: 6/h}
      attributes:
        grade: {labels: {urgent: 25%, routine: 75%}}
        size: {type: uniform, min: 0, max: 4}
      steps:
"""


def spec(*steps):
    return SPEC + "".join(f"        - {step}\n" for step in steps)


def model(*steps):
    return load(spec(*steps)).scenarios[0].model


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("{use: nures, for: 1}", "unknown resource 'nures'. Did you mean 'nurse'?"),
        ("{use: {any: [nurse, docter]}, for: 1}", "Did you mean 'doctor'?"),
        ("{if: grade.urgnt, then: leave}", "unknown label of grade 'urgnt'. Did you mean 'urgent'?"),
        ("{if: grade == urgent, then: leave}", "For the label, write grade.urgent."),
        ("{delay: {by: grade, cases: {urgent: 1, rutine: 2}}}", "Did you mean 'routine'?"),
        ("{delay: {by: grade, cases: {urgent: 1}}}", "has no case for routine"),
        ("{delay: sise}", "Did you mean 'size'?"),
        ("{delay: {type: exponential, mean: pase}}", "unknown parameter 'pase'. Did you mean 'pace'?"),
        ("{delay: batch_size}", "only within a batch"),
        ("{delay: -1}", "cannot be -1"),
        ("{delay: 3/h}", "must be a time"),
        ("{dealy: 1}", "unknown step 'dealy'. Did you mean 'delay'?"),
        ("{use: nurse, delay: 1}", "has both use and delay"),
        ("{use: nurse}", "for: is required"),
        ("{goto: frist}", "unknown step 'frist'. Did you mean 'first'?"),
        ("{together: [{goto: first}]}", "cannot leave the `together`"),
        ("{start: patiant}", "Did you mean 'patient'?"),
        ("{take: {kit: 1}}", "Did you mean 'kits'?"),
        ("{take: {kits: 4}}", "never holds more than 3"),
        ("{set: {kits: 4}}", "is already a stock; use take or put"),
        ("{release: nurse}", "cannot be holding nurse"),
        ("{if: size > 1, then: [{seize: nurse}, {release: nurse}, {release: nurse}]}", "cannot be holding nurse"),
        ("{use: {nurse: 3}, for: 1}", "never more than 2"),
        ("{hold: doctor, do: {use: doctor, for: 1}}", "while it holds 1"),
        ("{seize: cpu}", "processor sharing"),
        ("{if: size > 1, then: [leave, {delay: 1}]}", "then.1: cannot be reached"),
        ("{use: nurse, for: 1, else: leave}", "cannot be reached"),
        ("{chance: 60, then: leave}", "from 0 to 1"),
        ("{until: now * now > 5}", "can wait on the clock only"),
        ("{delay: \"__import__('os')\"}", "never text or code"),
        ("{repeat: 1, do: " * 25 + "{delay: 1}" + "}" * 25, "nested at most 20 deep"),
    ],
)
def test_a_fault_is_named_with_its_line(step, message):
    said = refusal(spec("{delay: 1, name: first}", step))
    assert message in said and said.startswith("spec.yaml:15: model.entities.patient.steps.1"), said


def test_all_faults_are_reported_at_once():
    assert len(refusal(spec("{use: nures, for: 1}", "{dealy: 1}", "{delay: -1}")).splitlines()) == 3


def test_what_a_loop_or_a_jump_makes_possible_is_allowed():
    steps = ["{repeat: 2, do: {seize: nurse}}", "{goto: end}", "{release: {nurse: 2}, name: back}", "leave"]
    assert model(*steps, "{goto: back, name: end}").description.entities["patient"].steps[2].effects.releases


@pytest.mark.parametrize(
    ("steps", "load_found"),
    [
        (["{use: doctor, for: pace}"], 0.2),
        (["{use: nurse, for: size * size}"], 0.1 * 16 / 3 / 2),
        (["{if: grade.urgent, then: {use: doctor, for: {by: grade, cases: [20, 1]}}}"], 0.5),
        (["{use: doctor, for: 6, name: test}", "{chance: 25%, then: {goto: test}}"], 0.8),
        (["{repeat: 3, do: [{use: doctor, for: 4}, {chance: 50%, then: leave}]}"], 0.7),
        (["{together: [{copies: 3, do: {use: doctor, for: 3}}]}"], 0.9),
        (["{hold: doctor, do: [{delay: 3}, {delay: size}]}"], 0.5),
        (["{use: doctor, for: 3}", "{chance: 50%, then: {start: patient}}"], 0.6),
    ],
)
def test_the_load_is_worked_out_from_the_steps(steps, load_found):
    stability = model(*steps).stability()
    assert stability.stable and stability.load == pytest.approx(load_found)


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        (["{use: doctor, for: 10}"], "at 'doctor', the work asked over the servers, is 1,"),
        (["{hold: doctor, do: [{use: nurse, for: 6}, {delay: 6}]}"], "at 'doctor', .* is at least 1.2"),
        (["{seize: doctor}", "{delay: 11}", "{release: doctor}", "{delay: 50}"], "at 'doctor', .* is 1.1,"),
        (["{use: nurse, for: 15}", "{use: {any: [nurse, doctor]}, for: 18}"], "'nurse' and 'doctor' together"),
        (["{if: kits > 1, then: {use: doctor, for: 30}, else: {use: doctor, for: 12}}"], "is at least 1.2"),
    ],
)
def test_an_overloaded_resource_is_refused_by_name(steps, message):
    with pytest.raises(ValueError, match=message):
        model(*steps)


@pytest.mark.parametrize(
    "steps",
    [
        ["{use: doctor, for: 30, give_up_when: kits > 3}"],
        ["{if: doctor.in_queue > 3, then: leave}", "{use: doctor, for: 30}"],
        ["{hold: nurse, do: {use: doctor, for: 9}}"],
        ["{batch: 4, do: {use: doctor, for: 30}}"],
    ],
)
def test_a_load_that_the_steps_do_not_settle_is_unknown(steps):
    assert model(*steps).stability().stable is None


def test_a_value_drawn_once_needs_a_horizon():
    text = spec("{delay: mood}").replace("  stocks:", "  variables: {mood: {type: exponential, mean: 1}}\n  stocks:")
    assert "drawn once" in refusal(text)


@pytest.mark.parametrize(
    ("step", "length"),
    [
        ("{delay: {by: floor(now / 60) % 2, cases: [1, 2]}}", {"time": 120, "repeats": True}),
        ("{if: now % 1d < 8h, then: leave}", {"time": 1440, "repeats": True}),
        ("{if: now > 5000, then: leave}", {"time": 5000, "repeats": False}),
        ("{chance: 0.1%, then: {use: doctor, for: 500}}", {"steps": pytest.approx(1000)}),
    ],
)
def test_it_states_its_clocks(step, length):
    scales = model(step).time_scales()
    assert any(all(getattr(scale, key) == value for key, value in length.items()) for scale in scales), scales


def test_it_reads_back_the_same_without_its_unit():
    original = model("{use: doctor, for: {type: gamma, mean: pace, sd: 30s}, patience: 1h + size}")
    again = type(original).read(original.as_spec())
    assert again.as_spec() == original.as_spec()
    step = again.with_parameter("parameters.pace", 3).description.entities["patient"].steps[0]
    assert step.duration.moments() == pytest.approx((3, 0.25))


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        (
            spec("{delay: pace}") + "scenarios: {a: {}, b: {parameters.pase: 3}}",
            "in b, is never used. Did you mean 'pace'?",
        ),
        (spec("{delay: pace}", "{set: {sise: 1}}"), "spec.yaml:15: .* nothing reads. Did you mean 'size'"),
        (
            spec("{chance: 1 / pace, then: {set: {late: 1}}}") + "measures: [prob(late)]",
            "leave out those who never set",
        ),
        (
            spec("{hold: doctor, do: {delay: pace}}").replace("doctor: 1", "doctor: {preempt: resume}"),
            "never interrupts",
        ),
    ],
)
def test_what_is_valid_but_doubtful_draws_a_warning(text, notice):
    (found,) = load(text).notices
    assert re.search(notice, found), found
