"""Real posteriors under each objective and level. Takes about a quarter of an hour."""

import warnings

import qdc
from benchmarks.cases import POSTERIORS, case
from benchmarks.pages import publish, timed
from benchmarks.scale import warm_up
from qdc.programs import compilation_of

OPTIONS = {"tolerance": 1e-3, "adder": "auto"}
MIXTURE = (
    "0.6*normal([300,400],cov=[[1600,1200],[1200,2500]])"
    " + 0.4*normal([650,600],cov=[[3000,-900],[-900,1200]])"
)
LARGE = {
    "tan4d_late": case("tan4d_late").compile,
    "bearings15": case("bearings15").compile,
    "two Gaussians on 1000x1000": lambda **own: qdc.compile(
        MIXTURE, "normal([0,0],2)", cells=1000, **own
    ),
}


def measured(compile, **options):
    """The report and the seconds. Each circuit is verified."""
    program, seconds = timed(lambda: compile(**OPTIONS | options))
    assert qdc.verify(program, "numpy")
    print(f"{options}: {program}", flush=True)
    return compilation_of(program).figures(), f"{seconds:.1f}"


def posteriors() -> None:
    rows = []
    for name in ("tan2d_early", "tan2d_mid", *POSTERIORS):
        (two, quick), (three, slow), (flat, third) = (
            measured(case(name).compile, **own) for own in ({}, {"level": 3}, {"minimise": "depth"})
        )
        depths = two["depth"], flat["depth"], flat["cx"], flat["total_qubits"]
        rows.append([name, two["cx"], quick, three["cx"], slow, *depths, third])
    header = [
        "case",
        "`-O 2`",
        "s",
        "`-O 3`",
        "s",
        "depth",
        "`--minimise depth`",
        "its CX",
        "qubits",
        "s",
    ]
    publish("posteriors", header, rows)


def large() -> None:
    rows = [
        [name, f"{report['cx']:,}", seconds]
        for name, (report, seconds) in ((n, measured(own)) for n, own in LARGE.items())
    ]
    publish("large", ["case", "CX", "seconds"], rows)


def machines() -> None:
    from qiskit import transpile
    from qiskit_ibm_runtime.fake_provider import FakeFez

    rows, backend = [], FakeFez()
    for name in ("P1", "G10", "tan2d_late", "tan2d_mid"):
        plain = case(name).compile(**OPTIONS).to("qiskit")
        routings = (
            transpile(plain, backend, optimization_level=3, seed_transpiler=n) for n in range(12)
        )
        device, seconds = measured(case(name).compile, device=backend)
        afterwards = min(own.count_ops()["cz"] for own in routings)
        rows.append([name, afterwards, device["device"]["two_qubit"], seconds])
    header = [
        "case",
        "CZ, routed afterwards",
        "`--device fake_fez`",
        "s",
    ]
    publish("machines", header, rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    warm_up()
    large()
    machines()
    posteriors()
