"""Daily to hourly weather, and reference evapotranspiration."""
