"""The established estimators, to set beside a GAM or to use on trawl and aerial surveys."""

from gamdepm.indices.comparison import stratified_comparison
from gamdepm.indices.delta import delta_mean, stratified_delta_mean
from gamdepm.indices.efficiency import delta_efficiency, plot_delta_efficiency
from gamdepm.indices.flights import aggregate_flights
from gamdepm.indices.linearity import linearity_test
from gamdepm.indices.presence import presence_posterior
from gamdepm.indices.rates import combined_index, nominal_indices
from gamdepm.indices.sequential import sequential_chart
from gamdepm.indices.series import time_series_index
from gamdepm.indices.sightings import sighting_index
from gamdepm.indices.spawning import critical_area, spawning_area
from gamdepm.indices.spotter import delta_lognormal_index
from gamdepm.indices.stratified import stratified_production

__all__ = [
    "aggregate_flights",
    "combined_index",
    "critical_area",
    "delta_efficiency",
    "delta_lognormal_index",
    "delta_mean",
    "linearity_test",
    "nominal_indices",
    "plot_delta_efficiency",
    "presence_posterior",
    "sequential_chart",
    "sighting_index",
    "spawning_area",
    "stratified_comparison",
    "stratified_delta_mean",
    "stratified_production",
    "time_series_index",
]
