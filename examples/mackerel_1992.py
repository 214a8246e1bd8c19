"""The analysis of Borchers et al. (1997): western mackerel in 1992, from hauls to biomass.

The survey is downloaded once, unless GAMDEPM_DATA names a folder that holds it.
"""

import matplotlib.pyplot as plt

import gamdepm as gd

FORMULA = (
    "s(lat, df=4) + s(lon, df=4) + s(b.depth, df=4) + s(c.dist, df=4)"
    " + lat:lon + lat:b.depth + lat:c.dist"
)


def main() -> None:
    data = gd.datasets.fetch_mackerel_1992()
    fit = gd.GAM(FORMULA, family="quasipoisson").fit(data.survey)
    print(fit.summary(), fit.check(data.grid), sep="\n\n", end="\n\n")

    boot = gd.bootstrap(fit, data.grid, replicates=700, seed=1, n_jobs=-1)
    print(boot, "The paper has 18.92e12 eggs/day, with a CV of 3.4 %.", sep="\n", end="\n\n")

    biomass = gd.depm_biomass(boot, data.adults)
    print(biomass, "The paper has 1,587,000 t, with a CV of 8.6 %.", sep="\n", end="\n\n")
    print("Percent of the variance", biomass.variance_shares().round(1), sep="\n")

    gd.plot_density(fit, data.grid)
    plt.savefig("mackerel_1992.png", dpi=150)
    print("\nThe map is mackerel_1992.png")


if __name__ == "__main__":
    main()
