"""Questions to cvc5, in plain data."""

import cvc5
from cvc5 import Kind


def reach_zero(polynomials, ranges, seconds):
    """For each polynomial in turn, whether it is 0 or less somewhere in the box. None if cvc5 gives up."""
    answers = []
    for polynomial in polynomials:
        terms = cvc5.TermManager()
        solver = cvc5.Solver(terms)
        solver.setLogic("QF_NRA")
        for option, value in (("tlimit-per", str(int(seconds * 1000))), ("nl-cov", "true"), ("nl-ext", "none")):
            solver.setOption(option, value)
        unknowns = [terms.mkConst(terms.getRealSort(), f"q{i}") for i in range(len(ranges))]
        for x, (lo, hi) in zip(unknowns, ranges, strict=True):
            solver.assertFormula(terms.mkTerm(Kind.LEQ, terms.mkReal(lo), x, terms.mkReal(hi)))
        zero, products = terms.mkReal(0), []
        for c, exponents in polynomial:
            powers = [x for x, k in zip(unknowns, exponents, strict=True) for _ in range(k)]
            products.append(terms.mkTerm(Kind.MULT, terms.mkReal(c), terms.mkReal(1), *powers))
        solver.assertFormula(terms.mkTerm(Kind.LEQ, terms.mkTerm(Kind.ADD, zero, *products), zero))
        answer = solver.checkSat()
        answers.append(True if answer.isSat() else False if answer.isUnsat() else None)
        if answers[-1]:
            break
    return answers
