function mpc = infeasible
% No operating point exists, although the generators could cover the load twice over: bus 3
% draws 150 MW, and the two lines that reach it are rated at 70 MVA each. A local solver can
% only fail here; a relaxation proves that there is nothing to find.
mpc.version = '2';
mpc.baseMVA = 100;

%	id	type	Pd	Qd	Gs	Bs	area	Vm	Va	kV	zone	Vmax	Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	230	1	1.05	0.95;
	2	2	30	10	0	0	1	1	0	230	1	1.05	0.95;
	3	1	150	30	0	0	1	1	0	230	1	1.05	0.95;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	1	0	0	150	-150	1	100	1	250	0;
	2	0	0	100	-100	1	100	1	150	0;
];

%	from	to	r	x	b	rateA	rateB	rateC	tap	shift	status	angmin	angmax
mpc.branch = [
	1	2	0.01	0.06	0.02	120	0	0	0	0	1	-30	30;
	1	3	0.02	0.09	0.02	70	0	0	0	0	1	-30	30;
	2	3	0.02	0.08	0.02	70	0	0	0	0	1	-30	30;
];

%	model	start	stop	n	c2	c1	c0
mpc.gencost = [
	2	0	0	3	0.02	18	0;
	2	0	0	3	0.04	25	0;
];
