A coil and a capacitor as a low-pass filter, with a load of 1 kilohm
Vsource in 0 dc 0 ac 1
Rwinding in coil {resistance}
Lcoil coil out {inductance}m
Cshunt out 0 {capacitance}n
Rload out 0 1k
.ac dec 10 100 100k
.print ac vdb(out) vdb(coil)
.end
