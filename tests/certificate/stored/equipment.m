function mpc = equipment
% One of everything: two references, a bus that injects nothing, a tap, a phase shift, narrow, wide
% and missing angle limits, ratings, a capability curve, a dispatchable load, a DC line, and
% quadratic, piecewise and cubic costs.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	1	3	0	0	0	0	1	1	0	110	1	1.06	0.94;
	2	2	40	10	0	0	1	1	0	110	1	1.06	0.94;
	3	1	0	0	0	0	1	1	0	110	1	1.06	0.94;
	4	1	110	35	2	8	1	1	0	110	1	1.06	0.94;
	5	3	70	20	0	0	1	1	-2	110	1	1.06	0.94;
];
mpc.gen = [
	1	0	0	80	-60	1	100	1	200	0	0	0	0	0	0	0;
	2	0	0	50	-50	1	100	1	90	0	0	90	-50	50	-5	5;
	5	0	0	60	-40	1	100	1	160	5	0	0	0	0	0	0;
	4	-20	-5	0	-5	1	100	1	0	-20	0	0	0	0	0	0;
];
mpc.branch = [
	1	2	0.02	0.09	0.02	45	0	0	0	0	1	-360	360;
	1	3	0.015	0.07	0.01	60	0	0	0	0	1	-20	20;
	3	4	0.01	0.06	0	0	0	0	0.98	0	1	-100	110;
	2	4	0.03	0.12	0.03	60	0	0	0	0	1	-3	3;
	5	4	0.025	0.11	0	90	0	0	1.01	1	1	-30	30;
	2	5	0.05	0.25	0.02	0	0	0	0	0	1	-360	360;
];
mpc.gencost = [
	2	0	0	3	0.03	12	40	0	0	0;
	1	0	0	3	0	0	40	640	90	1740;
	2	0	0	4	0.001	0.05	26	0	0	0;
	2	0	0	2	38	0	0	0	0	0;
];
mpc.dcline = [
	1	4	1	0	0	0	0	1	1	-10	18	-6	6	-6	6	0.4	0.03;
];
