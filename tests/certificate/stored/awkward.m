function mpc = awkward
% What the two formats write differently: a closed switch, no fixed load, unlimited generators,
% limits that stand for infinity, and a second reference.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	1	3	0	0	0	0	1	1	0	110	1	1.06	0.94;
	2	1	0	0	30	0	1	1	0	110	1	Inf	0.94;
	3	3	0	0	0	0	1	1	-1	110	1	1.06	0.94;
	4	1	0	0	0	0	1	1	0	110	1	5	0.94;
	5	1	0	0	0	0	1	1	0	110	1	1.06	0.94;
];
mpc.gen = [
	1	0	0	Inf	-Inf	1	100	1	1e9	0;
	1	0	0	9999	-9999	1	100	1	60	0;
	3	0	0	60	-60	1	100	1	90	0;
	4	0	0	0	0	1	100	1	0	-110;
];
mpc.branch = [
	1	2	0.02	0.08	0.02	70	0	0	0	0	1	-360	360;
	2	3	0.03	0.1	0	0	0	0	0	0	1	-30	30;
	3	5	0	1e-06	0	0	0	0	0	0	1	-360	360;
	5	4	0.01	0.06	0	0	0	0	0	0	1	-360	360;
	4	1	0.04	0.15	0	0	0	0	0.98	0	1	-360	360;
];
mpc.gencost = [
	2	0	0	3	0.04	18	0	0	0	0;
	1	0	0	3	0	0	30	450	60	1200;
	2	0	0	3	0.07	15	0	0	0	0;
	2	0	0	3	0	80	0	0	0	0;
];
