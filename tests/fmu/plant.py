"""The source of two FMUs with x' = u - k x - c x^3, whose cost is the integral of x^2 + u^2 / 10."""


class Plant:
    def declare(self, Real, Integer, Boolean, causality, variability, initial):
        self.k, self.c, self.T0, self.n, self.on, self.ends = 1.0, 0.0, 300.0, 2, True, 1e9
        self.u, self.v, self.x, self.cost, self.w1, self.w2 = 0.0, 0.0, 1.0, 0.0, 0.0, 0.0
        fixed = {"causality": causality.parameter, "variability": variability.fixed}
        output = {"causality": causality.output}
        for variable in (
            *(Real(name, **fixed) for name in ("k", "c", "T0", "ends")),
            Real("w[1]", getter=lambda: self.w1, setter=lambda w: setattr(self, "w1", w), **fixed),
            Real("w[2]", getter=lambda: self.w2, setter=lambda w: setattr(self, "w2", w), **fixed),
            Integer("n", **fixed),
            Boolean("on", **fixed),
            *(Real(name, causality=causality.input) for name in "uv"),
            Real("x", initial=initial.exact, **output),
            Real("cost", **output),
            Real("T", getter=lambda: self.T0 + self.on * self.n * self.x, **output),
            Real("weighted", getter=lambda: self.w1 + 10 * self.w2, **output),
        ):
            self.register_variable(variable, nested=False)

    def advance(self, step):
        """Take one step of Runge and Kutta."""
        slopes, push = [0.0], self.u + self.v
        for share, weight in ((0, 1), (0.5, 2), (0.5, 2), (1, 1)):
            x = self.x + share * step * slopes[-1]
            slopes.append(push - self.k * x - self.c * x**3)
            self.cost += weight * step / 6 * (x**2 + self.u**2 / 10)
        self.x += step / 6 * (slopes[1] + 2 * slopes[2] + 2 * slopes[3] + slopes[4])

    def to_xml(self, *options):
        root = super().to_xml(*options)
        stated = {
            "k": {"unit": "1/s", "min": "0.1", "max": "3"},
            "T0": {"unit": "K", "min": "250", "max": "1e60"},
            "u": {"min": "-2", "max": "2"},
            "x": {"unit": "m"},
            "T": {"unit": "K"},
        }
        for variable in root.find("ModelVariables"):
            (variable[0] if variable.tag == "ScalarVariable" else variable).attrib.update(
                stated.get(variable.get("name"), {})
            )
        return root
