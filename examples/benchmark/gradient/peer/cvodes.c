// Solves the experiments on standard input by CVODES with forward sensitivities. It prints the least processor time
// of some runs, and then the states and their derivatives at each node. The equations are in fields.h.
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include <cvodes/cvodes.h>
#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunlinsol/sunlinsol_klu.h>

typedef void Function(double t, const double *x, double *out);

// Setup functions compute what stays the same between two breakpoints. Slopes gives the rates and then the
// entries of the Jacobian, and product multiplies a vector by those that are by the states.
typedef struct {
	void (*setupRates)(double side, const double *p, const double *u);
	void (*setupSlopes)(double side, const double *p, const double *u);
	Function *rates, *slopes;
	void (*product)(const double *entries, const double *v, double *out);
} Field;

#include "fields.h"

typedef struct { int n; double *v; } List;

// Entries has a row and a column for each entry of the Jacobian. After the states' columns come those of the sensitivities.
// Breaks has a time and then its derivatives for each breakpoint, in order.
typedef struct {
	const Field *field;
	List inputs, times, start, floors, sizes, entries, breaks;
	int n, columns, *row, *column, *place;
	double *work, *result;
	double earliest, latest; // the field is read between these times, which keeps it on one side of a breakpoint
	SUNMatrix matrix, shape;
	SUNLinearSolver solver;
	N_Vector x, tolerances, *s;
	void *memory;
} Experiment;

static SUNContext context;
static List params;
static int staggered, controlled, sparse;
static double tolerance;

static List readList(void) {
	List l = {0, NULL};
	if (scanf("%d", &l.n) != 1) exit(2);
	l.v = calloc(l.n + 1, sizeof(double));
	for (int k = 0; k < l.n; k++)
		if (scanf("%lf", &l.v[k]) != 1) exit(2);
	return l;
}

static double inside(const Experiment *e, double t) { return t < e->earliest ? e->earliest : t > e->latest ? e->latest : t; }

static int rates(double t, N_Vector x, N_Vector out, void *data) {
	((Experiment *)data)->field->rates(inside(data, t), NV_DATA_S(x), NV_DATA_S(out));
	return 0;
}

static int jacobian(double t, N_Vector x, N_Vector f, SUNMatrix m, void *data, N_Vector a, N_Vector b, N_Vector c) {
	Experiment *e = data;
	e->field->slopes(inside(e, t), NV_DATA_S(x), e->work);
	if (sparse) SUNMatCopy(e->shape, m);
	double *values = sparse ? SM_DATA_S(m) : SM_DATA_D(m);
	for (int k = 0; k < e->entries.n / 2; k++)
		if (e->column[k] < e->n) values[e->place[k]] = e->work[e->n + k];
	return 0;
}

static int sensitivities(int count, double t, N_Vector x, N_Vector f, N_Vector *s, N_Vector *out, void *data, N_Vector a, N_Vector b) {
	Experiment *e = data;
	e->field->slopes(inside(e, t), NV_DATA_S(x), e->work);
	for (int j = 0; j < count; j++) e->field->product(e->work + e->n, NV_DATA_S(s[j]), NV_DATA_S(out[j]));
	for (int k = 0; k < e->entries.n / 2; k++)
		if (e->column[k] >= e->n) NV_DATA_S(out[e->column[k] - e->n])[e->row[k]] += e->work[e->n + k];
	return 0;
}

// shapeMatrix places each entry in a dense matrix, or in a sparse one that has its whole diagonal.
static void shapeMatrix(Experiment *e) {
	int n = e->n, count = e->entries.n / 2;
	e->matrix = SUNDenseMatrix(n, n, context);
	for (int k = 0; k < count; k++) e->place[k] = e->column[k] * n + e->row[k];
	if (!sparse) return;
	for (int i = 0; i < n; i++) SM_ELEMENT_D(e->matrix, i, i) = -1;
	for (int k = 0; k < count; k++)
		if (e->column[k] < n) SM_DATA_D(e->matrix)[e->place[k]] = k + 1;
	e->shape = SUNSparseFromDenseMatrix(e->matrix, 0, CSC_MAT);
	for (int k = 0; k < SM_NNZ_S(e->shape); k++) {
		if (SM_DATA_S(e->shape)[k] > 0) e->place[(int)SM_DATA_S(e->shape)[k] - 1] = k;
		SM_DATA_S(e->shape)[k] = 0;
	}
	e->matrix = SUNMatClone(e->shape);
}

static void prepare(Experiment *e) {
	e->field = &fields[(int)readList().v[0]];
	List *lists[] = {&e->inputs, &e->times, &e->start, &e->floors, &e->sizes, &e->entries, &e->breaks};
	for (int k = 0; k < 7; k++) *lists[k] = readList();
	int n = e->n = e->floors.n, columns = e->columns = e->sizes.n, count = e->entries.n / 2;
	e->row = calloc(3 * count + 1, sizeof(int)), e->column = e->row + count, e->place = e->column + count;
	for (int k = 0; k < count; k++) e->row[k] = e->entries.v[2 * k], e->column[k] = e->entries.v[2 * k + 1];
	e->work = calloc(2 * n + count, sizeof(double));
	e->result = calloc(e->times.n * n * (1 + columns), sizeof(double));
	e->x = N_VNew_Serial(n, context), e->tolerances = N_VNew_Serial(n, context);
	N_VConst(0, e->x);
	N_VEnableFusedOps_Serial(e->x, SUNTRUE);
	e->s = N_VCloneVectorArray(columns, e->x);
	for (int i = 0; i < n; i++) NV_Ith_S(e->tolerances, i) = tolerance * e->floors.v[i];
	shapeMatrix(e);
	e->solver = sparse ? SUNLinSol_KLU(e->x, e->matrix, context) : SUNLinSol_Dense(e->x, e->matrix, context);
	void *m = e->memory = CVodeCreate(CV_BDF, context);
	CVodeInit(m, rates, 0, e->x);
	CVodeSetUserData(m, e);
	CVodeSetErrFile(m, NULL);
	CVodeSVtolerances(m, tolerance, e->tolerances);
	CVodeSetMaxNumSteps(m, 100000);
	CVodeSetLinearSolver(m, e->solver, e->matrix);
	CVodeSetJacFn(m, jacobian);
	CVodeSensInit(m, columns, staggered ? CV_STAGGERED : CV_SIMULTANEOUS, sensitivities, e->s);
	CVodeSetSensParams(m, NULL, e->sizes.v, NULL);
	CVodeSensEEtolerances(m);
	CVodeSetSensErrCon(m, controlled);
}

// exchange copies the state and its derivatives, by rows, to or from the solver's vectors.
static void exchange(Experiment *e, double *values, int load) {
	for (int i = 0; i < e->n; i++) {
		double *row = values + e->n + i * e->columns;
		if (load) NV_Ith_S(e->x, i) = values[i]; else values[i] = NV_Ith_S(e->x, i);
		for (int j = 0; j < e->columns; j++)
			if (load) NV_Ith_S(e->s[j], i) = row[j]; else row[j] = NV_Ith_S(e->s[j], i);
	}
}

static int advance(Experiment *e, double to) {
	double reached;
	return CVode(e->memory, to, e->x, &reached, CV_NORMAL) < 0 || CVodeGetSens(e->memory, &reached, e->s) < 0;
}

// solve starts anew at each breakpoint, whose motion adds the jump of the field to the derivatives.
static int solve(Experiment *e) {
	int n = e->n, size = n * (1 + e->columns), pieces = 1 + e->breaks.n / (1 + e->columns), node = 1;
	double from = e->times.v[0], *before = e->work, *after = e->work + n;
	memcpy(e->result, e->start.v, size * sizeof(double));
	exchange(e, e->result, 1);
	for (int piece = 0; piece < pieces && node < e->times.n; piece++) {
		double *next = e->breaks.v + piece * (1 + e->columns);
		double to = piece + 1 < pieces ? next[0] : e->times.v[e->times.n - 1];
		if (piece > 0) e->field->rates(inside(e, from), NV_DATA_S(e->x), before);
		e->earliest = from + 1e-12 * (to - from), e->latest = to - 1e-12 * (to - from);
		e->field->setupRates((from + to) / 2, params.v, e->inputs.v);
		e->field->setupSlopes((from + to) / 2, params.v, e->inputs.v);
		if (piece > 0) e->field->rates(inside(e, from), NV_DATA_S(e->x), after);
		for (int j = 0; piece > 0 && j < e->columns; j++)
			for (int i = 0; i < n; i++) NV_Ith_S(e->s[j], i) += (before[i] - after[i]) * next[j - e->columns];
		CVodeReInit(e->memory, from, e->x);
		CVodeSensReInit(e->memory, staggered ? CV_STAGGERED : CV_SIMULTANEOUS, e->s);
		CVodeSetStopTime(e->memory, to);
		for (; node < e->times.n && e->times.v[node] <= to; node++) {
			if (advance(e, e->times.v[node])) return 1;
			exchange(e, e->result + node * size, 0);
		}
		if (e->times.v[node - 1] < to && advance(e, to)) return 1;
		from = to;
	}
	return 0;
}

int main(void) {
	int repeats, count;
	if (scanf("%d %d %d %lf %d %d", &staggered, &controlled, &sparse, &tolerance, &repeats, &count) != 6) return 2;
	SUNContext_Create(NULL, &context);
	params = readList();
	Experiment *all = calloc(count, sizeof(Experiment));
	for (int k = 0; k < count; k++) prepare(&all[k]);
	double least = INFINITY;
	while (repeats-- > 0) {
		clock_t began = clock();
		for (int k = 0; k < count; k++)
			if (solve(&all[k])) return 0; // no output says that it has failed at this tolerance
		least = fmin(least, (double)(clock() - began) / CLOCKS_PER_SEC);
	}
	fwrite(&least, sizeof(double), 1, stdout);
	for (int k = 0; k < count; k++) fwrite(all[k].result, sizeof(double), all[k].times.n * all[k].n * (1 + all[k].columns), stdout);
	return 0;
}
