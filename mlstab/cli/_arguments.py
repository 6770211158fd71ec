"""The commands and their flags."""

import argparse
import math

from .. import __version__

_SOLVERS = ("auto", "interval", "resultant", "homotopy", "phcpy", "msolve")
PICTURES = ("step", "nyquist", "gain", "margin", "roots", "values", "region", "tuning", "sides", "coupling")
_COMMANDS = {
    "show": "print what was read: sizes, region, parameters and nominal poles",
    "verify": "prove that every member is stable, or give one that is not",
    "margin": "by what factor the uncertainty can grow before a member fails",
    "gain": "the worst gain over all frequencies and members",
    "loop": "the worst gain, phase, delay and disk margins of a feedback loop",
    "tune": "find the values under [tune] with the least worst gain, or the largest margin or decay rate",
    "report": "write one HTML page with the verdict, the margins, the worst members and the pictures",
    "decay": "the worst decay rate, or the worst spectral radius",
    "bands": "the bands of frequencies outside which no member has a root on the boundary",
    "crossings": "list the members whose roots turn back on the boundary: the critical crossings",
    "shaping": "research: the coupling graph, and the shaping conditions that hold",
    "bounds": "research: the papers' sufficient tests, beside the exact margin",
    "equations": "research: the equations (4.3) of Kraus, Mansour and Anderson, on one side of the box",
    "plot": "draw a picture",
    "check": "check a certificate",
}
_TOLERANCES = {
    "margin": "1e-7, or 1e-5 with dynamic blocks, c2d or --gain",
    "gain": "1e-5",
    "loop": "1e-5",
    "tune": "1e-4",
    "bands": "1e-5",
    "decay": "1e-7, or 1e-5 with c2d",
}
_EXITS = "exit: 0 stable, answered or valid; 1 unstable or invalid; 2 bad input; 3 undecided; 4 internal fault"


def _seconds(text: str) -> float:
    try:
        if 0 <= (value := float(text)) <= math.inf:
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number of seconds, 0 or more")


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="mlstab",
        description="Exact robust stability and worst-case gain of uncertain linear systems.",
        epilog=_EXITS,
    )
    top.add_argument("--version", action="version", version=f"mlstab {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, epilog=_EXITS, allow_abbrev=False)
        add = command.add_argument
        if name == "plot":
            add("picture", choices=PICTURES)
        if name == "check":
            add("certificate", metavar="CERTIFICATE")
            add("problem", metavar="FILE", nargs="?", help="the problem that the certificate must be about")
        else:
            add("problem", metavar="FILE", help="a problem file, a .mat file, or a characteristic polynomial")
        add(
            "-p",
            "--parameter",
            action="append",
            default=[],
            metavar="NAME=LOW:HIGH",
            help="also K=3, R=100+-5%% and U=dynamic:0.2:2x2",
        )
        add("--system", metavar="EXPRESSION", help="the model, in the names of the file, as in 'feedback(G*K)'")
        add("--region", help="hurwitz, schur, or such as decay=0.1,damping=0.5")
        add("--variable", help="the polynomial's variable")
        if name not in ("plot", "equations"):
            add("--json", action="store_true", help="print one JSON object")
        if name != "check":
            add(
                "--timeout",
                type=_seconds,
                metavar="SECONDS",
                help="give up after this long, with what is known by then",
            )
        if name in ("verify", "crossings"):
            add("--solver", choices=_SOLVERS, default="auto", help="the method for polynomial equations")
            add("--graph", metavar="OUT", help="save the corners, edges and faces that were examined, as GraphML")
        if name in ("verify", "crossings", "margin", "gain", "loop", "tune", "report", "decay", "bands", "bounds"):
            pool = command.add_mutually_exclusive_group()
            pool.add_argument("--workers", type=int, metavar="N", help="processes for long work (default: as pays)")
            pool.add_argument("--scheduler", metavar="ADDRESS", help="a Dask cluster for long work")
        if name in _TOLERANCES:
            add("--tolerance", type=float, help=f"relative distance of the two bounds (default: {_TOLERANCES[name]})")
        if name == "margin":
            add("--only", metavar="A,B", help="only these quantities grow, and the others keep their full ranges")
        if name in ("tune", "plot"):
            add("--for", dest="goal", choices=("gain", "margin", "decay"), help="what to tune for; the gain by default")
        if name in ("margin", "tune", "plot"):
            add("--gain", metavar="G", help="in a margin, a member also fails once its gain reaches this bound")
        if name in ("loop", "report", "plot"):
            add("--at", metavar="WHERE", help="output (the default) or input of the plant, a signal, or as in u(2)")
        if name in ("margin", "gain", "tune", "report", "plot"):
            add("--of", metavar="S|T|KS|GS", help="which map of a plant and a controller; the sensitivity S by default")
        if name == "verify":
            add("--no-screen", action="store_true", help="no shortcuts: solve every corner, edge and face")
        if name in ("verify", "margin", "gain"):
            add("--certificate", metavar="OUT", help="write a proof that 'mlstab check' verifies")
        if name == "shaping":
            add("--symbols", default="", metavar="A,B", help="design constants to leave as symbols")
        if name == "equations":
            add("--side", help="one of - + * for each parameter, as in --side=-**; all are free by default")
            add("--format", choices=("text", "latex", "phcpack", "smtlib"), default="text")
        if name == "tune":
            add("--seed", type=int, metavar="N", help="chooses the starts. The same seed gives the same design")
            add("-o", "--output", metavar="OUT.toml", help="write the problem, with the tuned values as its start")
        if name == "report":
            add("-o", "--output", required=True, metavar="OUT.html")
        if name == "plot":
            add("-o", "--output", required=True, metavar="OUT.png")
            add("--frequency", type=float, help="for values; by default where the set comes nearest to 0")
            add("--upper", action="store_const", const=True, help="for roots: only those above the real axis")
            add("--axes", metavar="A,B", help="for region and tuning: the two parameters or design constants")
    return top
