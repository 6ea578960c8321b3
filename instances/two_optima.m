function mpc = two_optima
% A meshed network with two local optima. The cheap generator at bus 4 sits behind two long,
% lossy lines whose charging it can barely absorb. From a flat start Ipopt stops at a cost of
% 6926.53; another operating point costs 4626.54. No branch has a rating or an angle limit.
mpc.version = '2';
mpc.baseMVA = 100;

%	id	type	Pd	Qd	Gs	Bs	area	Vm	Va	kV	zone	Vmax	Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	230	1	1.05	0.95;
	2	1	115	20	0	0	1	1	0	230	1	1.05	0.95;
	3	1	60	25	0	0	1	1	0	230	1	1.05	0.95;
	4	2	75	25	0	0	1	1	0	230	1	1.05	0.95;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	1	0	0	400	-30	1	100	1	600	0;
	4	0	0	400	-15	1	100	1	600	0;
];

%	from	to	r	x	b	rateA	rateB	rateC	tap	shift	status	angmin	angmax
mpc.branch = [
	1	2	0.06	0.09	0	0	0	0	0	0	1	-360	360;
	1	3	0.04	0.07	0	0	0	0	0	0	1	-360	360;
	2	3	0.02	0.05	0	0	0	0	0	0	1	-360	360;
	2	4	0.37	0.53	0.49	0	0	0	0	0	1	-360	360;
	3	4	0.29	0.92	0.47	0	0	0	0	0	1	-360	360;
];

%	model	start	stop	n	c2	c1	c0
mpc.gencost = [
	2	0	0	3	0	39	0;
	2	0	0	3	0	10	0;
];
