function mpc = exact_at_root
% A radial network whose convex relaxation is exact, so the first bound meets the local optimum
% and nothing needs branching. The rating of line 1-2 holds back the cheap generator at bus 1.
mpc.version = '2';
mpc.baseMVA = 100;

%	id	type	Pd	Qd	Gs	Bs	area	Vm	Va	kV	zone	Vmax	Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	230	1	1.05	0.95;
	2	1	70	20	0	0	1	1	0	230	1	1.05	0.95;
	3	2	40	15	0	0	1	1	0	230	1	1.05	0.95;
	4	1	55	18	0	0	1	1	0	230	1	1.05	0.95;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	1	0	0	100	-100	1	100	1	250	0;
	3	0	0	80	-80	1	100	1	150	0;
];

%	from	to	r	x	b	rateA	rateB	rateC	tap	shift	status	angmin	angmax
mpc.branch = [
	1	2	0.02	0.08	0.02	110	0	0	0	0	1	-30	30;
	2	3	0.03	0.1	0.02	90	0	0	0	0	1	-30	30;
	2	4	0.025	0.09	0.01	80	0	0	0	0	1	-30	30;
];

%	model	start	stop	n	c2	c1	c0
mpc.gencost = [
	2	0	0	3	0.02	18	0;
	2	0	0	3	0.05	32	0;
];
