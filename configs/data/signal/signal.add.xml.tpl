<?xml version="1.0" encoding="UTF-8"?>
<!-- A state has the side street's light, then the main street's. -->
<additional>
    <tlLogic id="crossing" type="static" programID="plan" offset="0">
        <phase duration="{main_green}" state="rG"/>
        <phase duration="3" state="ry"/>
        <phase duration="2" state="rr"/>
        <phase duration="{side_green}" state="Gr"/>
        <phase duration="3" state="yr"/>
        <phase duration="2" state="rr"/>
    </tlLogic>
</additional>
