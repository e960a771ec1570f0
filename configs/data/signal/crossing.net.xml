<?xml version="1.0" encoding="UTF-8"?>
<!-- A made-up crossing of two one-way streets, each of one lane. -->
<net version="1.20">
    <location netOffset="0,0" convBoundary="-400,-400,200,200" origBoundary="-400,-400,200,200" projParameter="!"/>

    <edge id="main_in" from="west" to="crossing">
        <lane id="main_in_0" index="0" speed="13.9" length="395" shape="-400,0 -5,0"/>
    </edge>
    <edge id="main_out" from="crossing" to="east">
        <lane id="main_out_0" index="0" speed="13.9" length="195" shape="5,0 200,0"/>
    </edge>
    <edge id="side_in" from="south" to="crossing">
        <lane id="side_in_0" index="0" speed="11.1" length="395" shape="0,-400 0,-5"/>
    </edge>
    <edge id="side_out" from="crossing" to="north">
        <lane id="side_out_0" index="0" speed="11.1" length="195" shape="0,5 0,200"/>
    </edge>

    <tlLogic id="crossing" type="static" programID="unused" offset="0">
        <phase duration="30" state="rG"/>
        <phase duration="3" state="ry"/>
        <phase duration="30" state="Gr"/>
        <phase duration="3" state="yr"/>
    </tlLogic>

    <junction id="west" type="dead_end" x="-400" y="0" incLanes="" intLanes=""/>
    <junction id="south" type="dead_end" x="0" y="-400" incLanes="" intLanes=""/>
    <junction id="east" type="dead_end" x="200" y="0" incLanes="main_out_0" intLanes=""/>
    <junction id="north" type="dead_end" x="0" y="200" incLanes="side_out_0" intLanes=""/>
    <junction id="crossing" type="traffic_light" x="0" y="0" incLanes="side_in_0 main_in_0" intLanes="">
        <request index="0" response="10" foes="10"/>
        <request index="1" response="00" foes="01"/>
    </junction>

    <connection from="main_in" to="main_out" fromLane="0" toLane="0" tl="crossing" linkIndex="1" dir="s" state="O"/>
    <connection from="side_in" to="side_out" fromLane="0" toLane="0" tl="crossing" linkIndex="0" dir="s" state="o"/>
</net>
