function mpc = controls
% case, written by gopf.
mpc.version = '2';
mpc.baseMVA = 100;

%	BUS_I	BUS_TYPE	PD	QD	GS	BS	BUS_AREA	VM	VA	BASE_KV	ZONE	VMAX	VMIN
mpc.bus = [
	1	3	0	0	0	0	1	1	0	110	1	1.05	0.95;
	2	1	13.6	5.4	0	0	1	1	0	110	1	1.05	0.95;
	3	1	16.3	6.5	0	0	1	1	0	110	1	1.05	0.95;
	4	1	48.4	19.4	0	0	1	1	0	110	1	1.05	0.95;
	5	1	56.3	22.5	0	0	1	1	0	110	1	1.05	0.95;
];

%	GEN_BUS	PG	QG	QMAX	QMIN	VG	MBASE	GEN_STATUS	PMAX	PMIN	PC1	PC2	QC1MIN	QC1MAX	QC2MIN	QC2MAX	RAMP_AGC	RAMP_10	RAMP_30	RAMP_Q	APF
mpc.gen = [
	1	0	0	90	-40	1	100	1	220	0	0	0	0	0	0	0	0	0	0	0	0;
	5	0	0	40	-15	1	100	1	90	0	0	0	0	0	0	0	0	0	0	0	0;
];

%	F_BUS	T_BUS	BR_R	BR_X	BR_B	RATE_A	RATE_B	RATE_C	TAP	SHIFT	BR_STATUS	ANGMIN	ANGMAX
mpc.branch = [
	1	2	0.0378	0.1513	0.02	130	0	0	0	0	1	-40	40;
	1	3	0.0302	0.1207	0.02	130	0	0	0	0	1	-40	40;
	2	4	0.0053	0.1329	0.02	62	0	0	1	0	1	-40	40;
	3	5	0.0046	0.1144	0.02	62	0	0	1	0	1	-40	40;
	4	5	0.0384	0.1535	0.02	130	0	0	0	0	1	-40	40;
	2	3	0.0354	0.1416	0.02	130	0	0	0	0	1	-40	40;
];

%	MODEL	STARTUP	SHUTDOWN	NCOST	COST
mpc.gencost = [
	2	0	0	3	0.01	20	0;
	2	0	0	3	0.03	45	0;
];

%	ELEMENT	LEAST	GREATEST	STEP	AT_TO_END
mpc.tap_control = [
	3	0.94	1.06	0.04	0;
	4	0.97	1.03	0.03	1;
];

%	ELEMENT	LEAST	GREATEST	STEP	AT_TO_END
mpc.shift_control = [
	6	-2	2	2	0;
];

%	ELEMENT	LEAST	GREATEST	STEP	AT_TO_END
mpc.shunt_control = [
	4	-10	50	20	0;
];

%	LOWER	UPPER	CONSTANT	LINEAR	QUADRATIC
mpc.expression = [
	-Inf	4	0	0	0;
	-0.03	Inf	0	0	0;
	-Inf	Inf	-2	0	1e-05;
	-Inf	Inf	-1	0	1;
];

%	EXPRESSION	QUANTITY	ELEMENT	WEIGHT
mpc.expression_term = [
	1	2	2	1;
	1	2	5	-1;
	2	1	4	1;
	2	1	2	-1;
	3	6	1	1;
	4	1	3	1;
];

%	WEIGHT
mpc.cost_weight = [
	1;
];

%	NUMBER	LOWER	UPPER
mpc.if.lims = [
	7	-60	80;
];

%	NUMBER	BRANCH
mpc.if.map = [
	7	3;
	7	4;
];

mpc.A = sparse([1; 1], [11; 12], [0.9; 0.3], 1, 14);
mpc.l = [-Inf];
mpc.u = [1.2];

mpc.expression_name = {
	'angle';
	'voltage';
	'';
	'';
};
