"""Kim and Hong: examples 2.1 to 2.3. Each figure is a scale of the box."""

import mlstab

first = mlstab.Family(
    [
        1,
        "q1 + q2 + 2.56",
        "q1*q2 + 2.06*q1 + 1.561*q2 + 2.871",
        "1.06*q1*q2 + 4.841*q1 + 1.561*q2 + 3.164",
        "4.032*q1*q2 + 3.773*q1 + 1.985*q2 + 1.853",
    ],
    {"q1": {"range": (0, 1), "nominal": 0}, "q2": {"range": (0, 2), "nominal": 0}},
)
second = mlstab.Family(
    [1, "3*q1^3 + q1^2*q2 + q1*q2 + 3*q1 + 10", "4*q1^2 + q2^2 + 15", "6*q1*q2 + 17"], {"q1": (-1, 1), "q2": (-2, 2)}
)
# The paper's text centres this box at 1, and its table at 1.5.
third = mlstab.Family(
    [2, "2*q1 + 2*q2 + q3^2", "2*q1*q2 + 2*q3 + 5", "2*q1^2 + 2*q2^2 + 3*q3^2"],
    dict.fromkeys(["q1", "q2", "q3"], (0.5, 2.5)),
)

margin = mlstab.margin(first).margin.value
print(f"example 2.1  exact           {margin:.6f}   (printed: 0.272)")

table = {}
for name, family, printed in (
    ("2.2", second, (1.11935, 1.0148, 1.165, None)),
    ("2.3", third, (0.42, None, 1.41, None)),
):
    found = mlstab.bounds(family).bounds
    for test, figure in zip(("kharitonov", "descartes_odd", "descartes_even", "exact"), printed, strict=True):
        table[name, test] = found[test].value
        print(f"example {name}  {test:15} {found[test]:.6f}" + (f"   (printed: {figure})" if figure else ""))
