"""The exact solve of tandem4 at L = 100 beside the Storm model checker, as whole processes."""

import sys
from pathlib import Path
from statistics import median

from tests.benchmarks.measuring import REPEATS, isim_run, report, run

STORM = """
import sys, stormpy
program = stormpy.parse_prism_program(sys.argv[1])
question = stormpy.parse_property('P=? [F "overflow"]', program)
model = stormpy.build_model(program, [question])
result = stormpy.model_checking(model, question, only_initial_states=True)
print(result.get_value(next(iter(model.initial_states))))
"""


def main():
    storm = run(sys.executable, "-c", STORM, Path(__file__).with_name("tandem4.prism"))
    ours = [isim_run("tandem4 -m numerical --levels 100 -j 1") for _ in range(REPEATS)]
    seconds, megabytes = median(r.seconds for r in ours), max(r.megabytes for r in ours)
    answers = f"{float(storm.output.split()[-1]):.6e} and {ours[0].cells[0]['probability']:.6e}"
    detail = f"{storm.seconds:.1f} and {seconds:.2f} s; {answers}"
    report("time of Storm / of isim", storm.seconds / seconds, detail, least=8)
    detail = f"{storm.megabytes:.0f} and {megabytes:.0f} MB"
    report("peak memory of Storm / of isim", storm.megabytes / megabytes, detail, least=5)
