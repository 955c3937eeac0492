// The equations of internal/fixture/stiffset, with the entries of each Jacobian in the same order.
#include <math.h>

typedef void function(double *dst, double t, const double *x, const double *p);

static const double stimulus = 1.25e-7, volumes = 0.45 / 1.4;

static void robertson_field(double *f, double t, const double *x, const double *p) {
  double net = p[0]*x[0]-p[2]*x[1]*x[2], pair = p[1]*x[1]*x[1];
  f[0] = -net; f[1] = net-pair; f[2] = pair;
}

static void robertson_jacobian(double *e, double t, const double *x, const double *p) {
  e[0] = -p[0]; e[1] = p[2]*x[2]; e[2] = p[2]*x[1]; e[3] = -x[0]; e[4] = x[1]*x[2];
  e[11] = 2*p[1]*x[1]; e[12] = x[1]*x[1];
  e[5] = p[0]; e[6] = -e[1]-e[11]; e[7] = -e[2]; e[8] = x[0]; e[9] = -e[12]; e[10] = -e[4];
}

static void hires_field(double *f, double t, const double *x, const double *p) {
  double binding = p[6] * x[5] * x[7];
  f[0] = -p[0]*x[0] + p[1]*x[1] + p[5]*x[2] + p[9];
  f[1] = p[0]*x[0] - (p[1]+p[2])*x[1];
  f[2] = -(p[5]+p[0])*x[2] + p[1]*x[3] + p[4]*x[4];
  f[3] = p[2]*x[1] + p[0]*x[2] - (p[3]+p[1])*x[3];
  f[4] = -(p[4]+p[0])*x[4] + p[1]*(x[5]+x[6]);
  f[5] = -binding + p[3]*x[3] + p[0]*x[4] - p[1]*x[5] + p[7]*x[6];
  f[6] = binding - (p[1]+p[7]+p[8])*x[6];
  f[7] = -f[6];
}

static void hires_jacobian(double *e, double t, const double *x, const double *p) {
  e[0] = -p[0]; e[1] = p[1]; e[2] = p[5]; e[3] = -x[0]; e[4] = x[1]; e[5] = x[2]; e[6] = 1;
  e[7] = p[0]; e[8] = -p[1]-p[2]; e[9] = x[0]; e[10] = -x[1]; e[11] = -x[1];
  e[12] = -p[5]-p[0]; e[13] = p[1]; e[14] = p[4]; e[15] = -x[2]; e[16] = x[3]; e[17] = x[4]; e[18] = -x[2];
  e[19] = p[2]; e[20] = p[0]; e[21] = -p[3]-p[1]; e[22] = x[2]; e[23] = -x[3]; e[24] = x[1]; e[25] = -x[3];
  e[26] = -p[4]-p[0]; e[27] = p[1]; e[28] = p[1]; e[29] = -x[4]; e[30] = x[5]+x[6]; e[31] = -x[4];
  e[32] = p[3]; e[33] = p[0]; e[34] = -p[6]*x[7]-p[1]; e[35] = p[7]; e[36] = -p[6]*x[5];
  e[37] = x[4]; e[38] = -x[5]; e[39] = x[3]; e[40] = -x[5]*x[7]; e[41] = x[6];
  e[42] = p[6]*x[7]; e[43] = -p[1]-p[7]-p[8]; e[44] = p[6]*x[5]; e[45] = -x[6];
  e[46] = x[5]*x[7]; e[47] = -x[6]; e[48] = -x[6];
  for (int k = 0; k < 7; k++)
    e[49+k] = -e[42+k];
}

static void oregonator_field(double *f, double t, const double *x, const double *p) {
  f[0] = p[0] * (x[1] + x[0]*(1-p[1]*x[0]-x[1]));
  f[1] = (x[2] - (1+x[0])*x[1]) / p[0];
  f[2] = p[2] * (x[0] - x[2]);
}

static void oregonator_jacobian(double *e, double t, const double *x, const double *p) {
  double inverse = 1 / p[0];
  e[0] = p[0]*(1-2*p[1]*x[0]-x[1]); e[1] = p[0]*(1-x[0]); e[2] = x[1]+x[0]*(1-p[1]*x[0]-x[1]); e[3] = -p[0]*x[0]*x[0];
  e[4] = -x[1]*inverse; e[5] = -(1+x[0])*inverse; e[6] = inverse; e[7] = ((1+x[0])*x[1]-x[2])*inverse*inverse;
  e[8] = p[2]; e[9] = -p[2]; e[10] = x[0]-x[2];
}

static void van_der_pol_field(double *f, double t, const double *x, const double *p) {
  f[0] = x[1]; f[1] = p[0]*(1-x[0]*x[0])*x[1]-x[0];
}

static void van_der_pol_jacobian(double *e, double t, const double *x, const double *p) {
  e[0] = 1; e[1] = -2*p[0]*x[0]*x[1]-1; e[2] = p[0]*(1-x[0]*x[0]); e[3] = (1-x[0]*x[0])*x[1];
}

static void boehm_field(double *f, double t, const double *x, const double *p) {
  double k = p[5] * stimulus * exp(-p[0]*t);
  double aa = k*x[0]*x[0], ab = k*x[0]*x[1], bb = k*x[1]*x[1];
  f[0] = -2*aa - ab + (2*p[2]*x[5]+p[1]*x[6])*volumes;
  f[1] = -2*bb - ab + (2*p[2]*x[7]+p[1]*x[6])*volumes;
  f[2] = aa-p[4]*x[2]; f[3] = ab-p[3]*x[3]; f[4] = bb-p[4]*x[4];
  f[5] = p[4]*x[2]*(1/volumes)-p[2]*x[5]; f[6] = p[3]*x[3]*(1/volumes)-p[1]*x[6]; f[7] = p[4]*x[4]*(1/volumes)-p[2]*x[7];
}

static void boehm_jacobian(double *e, double t, const double *x, const double *p) {
  double u = stimulus * exp(-p[0]*t);
  double a = p[5]*u*x[0], b = p[5]*u*x[1], late = -t*p[5];
  double aa = u*x[0]*x[0], ab = u*x[0]*x[1], bb = u*x[1]*x[1];
  e[0] = -4*a-b; e[1] = -a; e[2] = 2*p[2]*volumes; e[3] = p[1]*volumes;
  e[4] = -late*(2*aa+ab); e[5] = x[6]*volumes; e[6] = 2*x[5]*volumes; e[7] = -2*aa-ab;
  e[8] = -b; e[9] = -4*b-a; e[10] = p[1]*volumes; e[11] = 2*p[2]*volumes;
  e[12] = -late*(2*bb+ab); e[13] = x[6]*volumes; e[14] = 2*x[7]*volumes; e[15] = -2*bb-ab;
  e[16] = 2*a; e[17] = -p[4]; e[18] = late*aa; e[19] = -x[2]; e[20] = aa;
  e[21] = b; e[22] = a; e[23] = -p[3]; e[24] = late*ab; e[25] = -x[3]; e[26] = ab;
  e[27] = 2*b; e[28] = -p[4]; e[29] = late*bb; e[30] = -x[4]; e[31] = bb;
  e[32] = p[4]*(1/volumes); e[33] = -p[2]; e[34] = -x[5]; e[35] = x[2]*(1/volumes);
  e[36] = p[3]*(1/volumes); e[37] = -p[1]; e[38] = -x[6]; e[39] = x[3]*(1/volumes);
  e[40] = p[4]*(1/volumes); e[41] = -p[2]; e[42] = -x[7]; e[43] = x[4]*(1/volumes);
}

static const struct { function *field, *jacobian; } models[] = {
  {robertson_field, robertson_jacobian},
  {hires_field, hires_jacobian},
  {oregonator_field, oregonator_jacobian},
  {van_der_pol_field, van_der_pol_jacobian},
  {boehm_field, boehm_jacobian},
};
