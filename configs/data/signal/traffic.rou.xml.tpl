<?xml version="1.0" encoding="UTF-8"?>
<!-- Made-up traffic: Poisson arrivals for a quarter of an hour. -->
<routes>
    <flow id="main" from="main_in" to="main_out" end="900" period="exp({main_per_second})" departSpeed="max"/>
    <flow id="side" from="side_in" to="side_out" end="900" period="exp({side_per_second})" departSpeed="max"/>
</routes>
