// Integrates one problem with its sensitivities by CVODES: BDF, a dense solver, and exact
// Jacobians and sensitivity equations. The job comes as numbers on standard input, in the order
// that main reads them. The output is the best processor time, then the rows of the result.
#include <cvodes/cvodes.h>
#include <nvector/nvector_serial.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunmatrix/sunmatrix_dense.h>
#include <time.h>

#include "models.h"

enum { most = 128 }; // of states, parameters, entries or times

static int model, dim, params, count, outputs, first; // first is the column of the first parameter
static int row[most], column[most];
static double p[most], start[most], floors[most], times[most], entries[most];

static int field(double t, N_Vector x, N_Vector f, void *unused) {
  models[model].field(NV_DATA_S(f), t, NV_DATA_S(x), p);
  return 0;
}

static int jacobian(double t, N_Vector x, N_Vector f, SUNMatrix J, void *unused, N_Vector a, N_Vector b, N_Vector c) {
  models[model].jacobian(entries, t, NV_DATA_S(x), p);
  for (int k = 0; k < count; k++)
    if (column[k] < dim) SM_ELEMENT_D(J, row[k], column[k]) = entries[k];
  return 0;
}

static int variations(int columns, double t, N_Vector x, N_Vector f, N_Vector *s, N_Vector *rates, void *unused,
                      N_Vector a, N_Vector b) {
  double *from[most], *to[most];
  models[model].jacobian(entries, t, NV_DATA_S(x), p);
  for (int j = 0; j < columns; j++) {
    from[j] = NV_DATA_S(s[j]);
    to[j] = memset(NV_DATA_S(rates[j]), 0, dim * sizeof(double));
  }
  for (int k = 0; k < count; k++) {
    if (column[k] >= dim) {
      to[first + column[k] - dim][row[k]] += entries[k];
      continue;
    }
    for (int j = 0; j < columns; j++) to[j][row[k]] += entries[k] * from[j][column[k]];
  }
  return 0;
}

static double number(void) {
  double v;
  if (scanf("%lf", &v) != 1) exit(2);
  return v;
}

static int numbers(double *dst) {
  int n = number();
  if (n > most) exit(2);
  for (int k = 0; k < n; k++) dst[k] = number();
  return n;
}

static double now(void) {
  struct timespec t;
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &t);
  return t.tv_sec + 1e-9 * t.tv_nsec;
}

int main(void) {
  model = number();
  int restart = number(), method = number() ? CV_STAGGERED : CV_SIMULTANEOUS, controlled = number(), repeats = number();
  double tolerance = number(), places[most];
  dim = numbers(start), params = numbers(p), outputs = numbers(times);
  numbers(floors);
  count = numbers(places);
  for (int k = 0; k < count; k++) row[k] = (int)places[k] / (dim + params), column[k] = (int)places[k] % (dim + params);
  first = restart ? dim : 0;
  int columns = first + params;

  SUNContext context;
  SUNContext_Create(NULL, &context);
  N_Vector x = N_VNew_Serial(dim, context), absolute = N_VClone(x);
  N_VEnableFusedOps_Serial(x, SUNTRUE);
  N_Vector *s = N_VCloneVectorArray(columns, x);
  double units[most]; // of the columns: a state's size, or a parameter's
  for (int j = 0; j < columns; j++) units[j] = j < first ? floors[j] : p[j - first], N_VConst(0, s[j]);
  for (int i = 0; i < dim; i++) NV_Ith_S(absolute, i) = tolerance * floors[i], NV_Ith_S(x, i) = start[i];
  void *solver = CVodeCreate(CV_BDF, context);
  SUNMatrix matrix = SUNDenseMatrix(dim, dim, context);
  if (CVodeInit(solver, field, 0, x) || CVodeSVtolerances(solver, tolerance, absolute) ||
      CVodeSetLinearSolver(solver, SUNLinSol_Dense(x, matrix, context), matrix) || CVodeSetJacFn(solver, jacobian) ||
      CVodeSetMaxNumSteps(solver, 100000) || CVodeSensInit(solver, columns, method, variations, s) ||
      CVodeSensEEtolerances(solver) || CVodeSetSensParams(solver, NULL, units, NULL) ||
      CVodeSetSensErrCon(solver, controlled) || CVodeSetErrFile(solver, NULL))
    return 2;

  double best = INFINITY, *result = malloc(outputs * dim * (1 + columns) * sizeof(double));
  while (repeats-- > 0) {
    double began = now(), t = 0, *out = result;
    memcpy(NV_DATA_S(x), start, dim * sizeof(double));
    for (int k = 0; k < outputs; k++) {
      if (k == 0 || restart) {
        for (int j = 0; j < columns; j++) {
          N_VConst(0, s[j]);
          if (j < first) NV_Ith_S(s[j], j) = 1;
        }
        CVodeReInit(solver, t, x);
        CVodeSensReInit(solver, method, s);
      }
      if (CVode(solver, times[k], x, &t, CV_NORMAL) < 0 || CVodeGetSens(solver, &t, s) < 0) {
        puts("Inf"); // no result at this tolerance
        return 0;
      }
      for (int i = 0; i < dim; i++) *out++ = NV_Ith_S(x, i);
      for (int i = 0; i < dim; i++)
        for (int j = 0; j < columns; j++) *out++ = NV_Ith_S(s[j], i);
    }
    best = fmin(best, now() - began);
  }
  printf("%.17g\n", best);
  for (int k = 0; k < outputs * dim * (1 + columns); k++) printf("%.17g\n", result[k]);
  return 0;
}
