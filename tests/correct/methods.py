import pytest

import gridpost as gp

FIXED_MAPS = [
    gp.LinearScaling(),
    gp.VarianceScaling(),
    gp.DistributionMapping(),
    gp.QuantileMapping("empirical"),
    gp.QuantileMapping("robust"),
    gp.QuantileMapping("spline"),
]
FOR_RAIN = [
    gp.LocalIntensityScaling(),
    gp.LocalIntensityScaling(subtract_threshold=False),
    gp.PowerTransform(),
    gp.DistributionMapping(estimator="likelihood"),
]
OTHERS = [
    gp.QuantileDeltaMapping(),
    gp.DetrendedQuantileMapping(),
    gp.MBCn(iterations=3),
    gp.Blend([gp.LinearScaling(group="season"), gp.QuantileMapping()], weights=[1, 2]),
]
RAIN_METHODS = FIXED_MAPS + FOR_RAIN + OTHERS


def each(methods):
    return pytest.mark.parametrize("method", methods, ids=repr)
