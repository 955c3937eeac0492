// Solves the experiments on standard input by CVODES. It prints the least processor time of some runs, and then the states
// and their derivatives at each node. The equations are in fields.h. The adjoint gives no derivatives of states, but
// the gradient of their weighted sum, which takes the place of the first row of derivatives at the last node.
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
	void (*pull)(const double *entries, const double *v, double *out); // minus the product with their transpose
} Field;

#include "fields.h"

typedef struct { int n; double *v; } List;

enum { STAGGERED, ADJOINT, SIMULTANEOUS };

// Piece has the solvers for the stretch between two breakpoints.
typedef struct {
	double from, to;
	void *memory;
	int backward; // its number, or -1 before the first run
} Piece;

// Entries has a row and a column for each entry of the Jacobian. After the states' columns come those of the sensitivities.
// Breaks has a time and then its derivatives for each breakpoint, in order. Weights has one for each state at each node.
typedef struct {
	const Field *field;
	List inputs, times, start, floors, sizes, entries, breaks, weights;
	int n, columns, pieces, *row, *column, *place;
	double *work, *result, *jumps;
	double earliest, latest; // the field is read between these times, which keeps it on one side of a breakpoint
	SUNMatrix shape;
	N_Vector x, tolerances, *s, adjoint, gradient, adjointTolerances;
	Piece *piece;
} Experiment;

static SUNContext context;
static List params;
static int method, controlled, sparse;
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
	if (sparse) { // by hand, as the adjoint's matrix is by rows
		memcpy(SM_INDEXPTRS_S(m), SM_INDEXPTRS_S(e->shape), (e->n + 1) * sizeof(sunindextype));
		memcpy(SM_INDEXVALS_S(m), SM_INDEXVALS_S(e->shape), SM_NNZ_S(e->shape) * sizeof(sunindextype));
	}
	double *values = sparse ? SM_DATA_S(m) : SM_DATA_D(m);
	for (int k = 0; k < e->entries.n / 2; k++)
		if (e->column[k] < e->n) values[e->place[k]] = e->work[e->n + k];
	return 0;
}

static int sensitivities(int count, double t, N_Vector x, N_Vector f, N_Vector *s, N_Vector *out,
		void *data, N_Vector a, N_Vector b) {
	Experiment *e = data;
	e->field->slopes(inside(e, t), NV_DATA_S(x), e->work);
	for (int j = 0; j < count; j++) e->field->product(e->work + e->n, NV_DATA_S(s[j]), NV_DATA_S(out[j]));
	for (int k = 0; k < e->entries.n / 2; k++)
		if (e->column[k] >= e->n) NV_DATA_S(out[e->column[k] - e->n])[e->row[k]] += e->work[e->n + k];
	return 0;
}

static int adjointRates(double t, N_Vector x, N_Vector v, N_Vector out, void *data) {
	Experiment *e = data;
	e->field->slopes(inside(e, t), NV_DATA_S(x), e->work);
	e->field->pull(e->work + e->n, NV_DATA_S(v), NV_DATA_S(out));
	return 0;
}

static int adjointJacobian(double t, N_Vector x, N_Vector v, N_Vector f, SUNMatrix m,
		void *data, N_Vector a, N_Vector b, N_Vector c) {
	Experiment *e = data;
	if (sparse) { // the same values by rows are the transpose
		jacobian(t, x, f, m, data, a, b, c);
		for (int k = 0; k < SM_NNZ_S(m); k++) SM_DATA_S(m)[k] *= -1;
		return 0;
	}
	e->field->slopes(inside(e, t), NV_DATA_S(x), e->work);
	for (int k = 0; k < e->entries.n / 2; k++)
		if (e->column[k] < e->n) SM_ELEMENT_D(m, e->column[k], e->row[k]) = -e->work[e->n + k];
	return 0;
}

// gradientRates gives those of the gradient by each parameter times its size.
static int gradientRates(double t, N_Vector x, N_Vector v, N_Vector out, void *data) {
	Experiment *e = data;
	e->field->slopes(inside(e, t), NV_DATA_S(x), e->work);
	N_VConst(0, out);
	for (int k = 0; k < e->entries.n / 2; k++) {
		int j = e->column[k] - e->n;
		if (j >= 0) NV_Ith_S(out, j) -= e->sizes.v[j] * e->work[e->n + k] * NV_Ith_S(v, e->row[k]);
	}
	return 0;
}

// shapeMatrix places each entry in a dense matrix, or in a sparse one that has its whole diagonal.
static void shapeMatrix(Experiment *e) {
	int n = e->n, count = e->entries.n / 2;
	e->shape = SUNDenseMatrix(n, n, context);
	for (int k = 0; k < count; k++) e->place[k] = e->column[k] * n + e->row[k];
	if (!sparse) return;
	for (int i = 0; i < n; i++) SM_ELEMENT_D(e->shape, i, i) = -1;
	for (int k = 0; k < count; k++)
		if (e->column[k] < n) SM_DATA_D(e->shape)[e->place[k]] = k + 1;
	e->shape = SUNSparseFromDenseMatrix(e->shape, 0, CSC_MAT);
	for (int k = 0; k < SM_NNZ_S(e->shape); k++) {
		if (SM_DATA_S(e->shape)[k] > 0) e->place[(int)SM_DATA_S(e->shape)[k] - 1] = k;
		SM_DATA_S(e->shape)[k] = 0;
	}
}

static SUNLinearSolver solverFor(Experiment *e, SUNMatrix m) {
	return sparse ? SUNLinSol_KLU(e->x, m, context) : SUNLinSol_Dense(e->x, m, context);
}

static void *newForward(Experiment *e) {
	void *m = CVodeCreate(CV_BDF, context);
	SUNMatrix matrix = SUNMatClone(e->shape);
	CVodeInit(m, rates, 0, e->x);
	CVodeSetUserData(m, e);
	CVodeSetErrFile(m, NULL);
	CVodeSVtolerances(m, tolerance, e->tolerances);
	CVodeSetMaxNumSteps(m, 100000);
	CVodeSetLinearSolver(m, solverFor(e, matrix), matrix);
	CVodeSetJacFn(m, jacobian);
	if (method == ADJOINT) {
		CVodeAdjInit(m, 2000, CV_HERMITE); // so many steps need no second forward pass
		return m;
	}
	CVodeSensInit(m, e->columns, method == STAGGERED ? CV_STAGGERED : CV_SIMULTANEOUS, sensitivities, e->s);
	CVodeSetSensParams(m, NULL, e->sizes.v, NULL);
	CVodeSensEEtolerances(m);
	CVodeSetSensErrCon(m, controlled);
	return m;
}

static void newBackward(Experiment *e, Piece *p) {
	SUNMatrix matrix = sparse ? SUNSparseMatrix(e->n, e->n, SM_NNZ_S(e->shape), CSR_MAT, context) : SUNMatClone(e->shape);
	CVodeCreateB(p->memory, CV_BDF, &p->backward);
	CVodeInitB(p->memory, p->backward, adjointRates, p->to, e->adjoint);
	CVodeSetUserDataB(p->memory, p->backward, e);
	CVodeSetErrFile(CVodeGetAdjCVodeBmem(p->memory, p->backward), NULL);
	CVodeSVtolerancesB(p->memory, p->backward, tolerance, e->adjointTolerances);
	CVodeSetMaxNumStepsB(p->memory, p->backward, 100000);
	CVodeSetLinearSolverB(p->memory, p->backward, solverFor(e, matrix), matrix);
	CVodeSetJacFnB(p->memory, p->backward, adjointJacobian);
	CVodeQuadInitB(p->memory, p->backward, gradientRates, e->gradient);
	CVodeQuadSStolerancesB(p->memory, p->backward, tolerance, tolerance);
	CVodeSetQuadErrConB(p->memory, p->backward, controlled);
}

static void prepare(Experiment *e) {
	e->field = &fields[(int)readList().v[0]];
	List *lists[] = {&e->inputs, &e->times, &e->start, &e->floors, &e->sizes, &e->entries, &e->breaks};
	for (int k = 0; k < 7; k++) *lists[k] = readList();
	int n = e->n = e->floors.n, columns = e->columns = e->sizes.n, count = e->entries.n / 2;
	e->pieces = 1 + e->breaks.n / (1 + columns);
	e->row = calloc(3 * count + 1, sizeof(int)), e->column = e->row + count, e->place = e->column + count;
	for (int k = 0; k < count; k++) e->row[k] = e->entries.v[2 * k], e->column[k] = e->entries.v[2 * k + 1];
	e->work = calloc(n + count, sizeof(double)), e->jumps = calloc(n * e->pieces, sizeof(double));
	e->result = calloc(e->times.n * n * (1 + columns), sizeof(double));
	e->x = N_VNew_Serial(n, context), e->gradient = N_VNew_Serial(columns, context);
	N_VConst(0, e->x);
	N_VEnableFusedOps_Serial(e->x, SUNTRUE);
	e->s = N_VCloneVectorArray(columns, e->x);
	e->tolerances = N_VClone(e->x), e->adjoint = N_VClone(e->x), e->adjointTolerances = N_VClone(e->x);
	for (int i = 0; i < n; i++) {
		NV_Ith_S(e->tolerances, i) = tolerance * e->floors.v[i];
		NV_Ith_S(e->adjointTolerances, i) = tolerance * 1e-3 / e->floors.v[i]; // one over the state's magnitude
	}
	shapeMatrix(e);
	e->piece = calloc(e->pieces, sizeof(Piece));
	for (int k = 0; k < e->pieces; k++) {
		double to = k + 1 < e->pieces ? e->breaks.v[k * (1 + columns)] : e->times.v[e->times.n - 1];
		e->piece[k] = (Piece){k > 0 ? e->piece[k - 1].to : e->times.v[0], to, newForward(e), -1};
	}
}

// exchange copies the state and its derivatives, by rows, to or from the solver's vectors.
static void exchange(Experiment *e, double *values, int load) {
	for (int i = 0; i < e->n; i++) {
		double *row = values + e->n + i * e->columns;
		if (load) NV_Ith_S(e->x, i) = values[i]; else values[i] = NV_Ith_S(e->x, i);
		for (int j = 0; method != ADJOINT && j < e->columns; j++)
			if (load) NV_Ith_S(e->s[j], i) = row[j]; else row[j] = NV_Ith_S(e->s[j], i);
	}
}

static void enter(Experiment *e, const Piece *p) {
	e->earliest = p->from + 1e-12 * (p->to - p->from), e->latest = p->to - 1e-12 * (p->to - p->from);
	e->field->setupRates((p->from + p->to) / 2, params.v, e->inputs.v);
	e->field->setupSlopes((p->from + p->to) / 2, params.v, e->inputs.v);
}

static int advance(Experiment *e, Piece *p, double to) {
	double reached;
	int checkpoints;
	if (method == ADJOINT) return CVodeF(p->memory, to, e->x, &reached, CV_NORMAL, &checkpoints) < 0;
	return CVode(p->memory, to, e->x, &reached, CV_NORMAL) < 0 || CVodeGetSens(p->memory, &reached, e->s) < 0;
}

// slopesOf returns the derivatives of the time at which a piece starts.
static double *slopesOf(Experiment *e, int piece) { return e->breaks.v + (piece - 1) * (1 + e->columns) + 1; }

// solve starts anew at each breakpoint, whose motion adds the jump of the field to the derivatives.
static int solve(Experiment *e) {
	int n = e->n, size = n * (1 + e->columns), node = 1;
	memcpy(e->result, e->start.v, size * sizeof(double));
	exchange(e, e->result, 1);
	for (int k = 0; k < e->pieces && node < e->times.n; k++) {
		Piece *p = &e->piece[k];
		double *jump = e->jumps + k * n;
		if (k > 0) e->field->rates(inside(e, p->from), NV_DATA_S(e->x), jump);
		enter(e, p);
		if (k > 0) e->field->rates(inside(e, p->from), NV_DATA_S(e->x), e->work);
		for (int i = 0; k > 0 && i < n; i++) {
			jump[i] -= e->work[i];
			for (int j = 0; method != ADJOINT && j < e->columns; j++) NV_Ith_S(e->s[j], i) += jump[i] * slopesOf(e, k)[j];
		}
		CVodeReInit(p->memory, p->from, e->x);
		if (method == ADJOINT) CVodeAdjReInit(p->memory);
		else CVodeSensReInit(p->memory, method == STAGGERED ? CV_STAGGERED : CV_SIMULTANEOUS, e->s);
		CVodeSetStopTime(p->memory, p->to);
		for (; node < e->times.n && e->times.v[node] <= p->to; node++) {
			if (advance(e, p, e->times.v[node])) return 1;
			exchange(e, e->result + node * size, 0);
		}
		if (e->times.v[node - 1] < p->to && advance(e, p, p->to)) return 1;
	}
	return 0;
}

// pull goes back over a solution. The adjoint jumps at each node, and so starts anew there.
static int pull(Experiment *e) {
	int n = e->n, node = e->times.n - 1;
	double *v = NV_DATA_S(e->adjoint), *gradient = NV_DATA_S(e->gradient), *result = e->result + node * n * (1 + e->columns) + n;
	N_VConst(0, e->adjoint);
	N_VConst(0, e->gradient);
	for (int k = e->pieces - 1; k >= 0; k--) {
		Piece *p = &e->piece[k];
		enter(e, p);
		for (double t = p->to; t > p->from;) {
			for (; e->times.v[node] >= t; node--)
				for (int i = 0; i < n; i++) v[i] += e->weights.v[node * n + i];
			if (p->backward < 0) newBackward(e, p);
			CVodeReInitB(p->memory, p->backward, t, e->adjoint);
			CVodeQuadReInitB(p->memory, p->backward, e->gradient);
			double next = fmax(e->times.v[node], p->from);
			if (CVodeB(p->memory, next, CV_NORMAL) < 0) return 1;
			CVodeGetB(p->memory, p->backward, &t, e->adjoint);
			CVodeGetQuadB(p->memory, p->backward, &t, e->gradient);
			t = next;
		}
		for (int i = 0; k > 0 && i < n; i++)
			for (int j = 0; j < e->columns; j++) gradient[j] += e->sizes.v[j] * v[i] * e->jumps[k * n + i] * slopesOf(e, k)[j];
	}
	for (int j = 0; j < e->columns; j++) {
		result[j] = gradient[j] / e->sizes.v[j];
		for (int i = 0; i < n; i++) result[j] += (v[i] + e->weights.v[i]) * e->start.v[n + i * e->columns + j];
	}
	return 0;
}

int main(void) {
	int repeats, count;
	if (scanf("%d %d %d %lf %d %d", &method, &controlled, &sparse, &tolerance, &repeats, &count) != 6) return 2;
	SUNContext_Create(NULL, &context);
	params = readList();
	Experiment *all = calloc(count, sizeof(Experiment));
	for (int k = 0; k < count; k++) prepare(&all[k]);
	for (int k = 0; k < count; k++) all[k].weights = readList();
	double least = INFINITY;
	while (repeats-- > 0) {
		clock_t began = clock();
		for (int k = 0; k < count; k++)
			if (solve(&all[k]) || (all[k].weights.n > 0 && pull(&all[k]))) return 0; // no output says that it has failed at this tolerance
		least = fmin(least, (double)(clock() - began) / CLOCKS_PER_SEC);
	}
	fwrite(&least, sizeof(double), 1, stdout);
	for (int k = 0; k < count; k++) fwrite(all[k].result, sizeof(double), all[k].times.n * all[k].n * (1 + all[k].columns), stdout);
	return 0;
}
