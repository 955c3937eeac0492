//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// ROWS puts the addresses of three more rows after the first.
#define ROWS(stride, first, second, third, fourth) \
	ADD stride<<3, first, second; \
	ADD stride<<3, second, third; \
	ADD stride<<3, third, fourth

// A panel keeps the sums of tile t, row r in V(8+8t+2r) and the next register, a row of
// the right factor in V0-V5, and values of the left in V6 and V7. R1-R4 point into the rows
// of the left factor, R5 into the right, and R10-R13 at the rows of the destination.

#define CLEAR(a, b, c, d) \
	VMOVI $0, a.B16; \
	VMOVI $0, b.B16; \
	VMOVI $0, c.B16; \
	VMOVI $0, d.B16

#define LOAD(at, a, b, c, d, e, f, g, h) \
	FLDPQ at(R10), (a, b); \
	FLDPQ at(R11), (c, d); \
	FLDPQ at(R12), (e, f); \
	FLDPQ at(R13), (g, h)

#define STORE(at, a, b, c, d, e, f, g, h) \
	FSTPQ (a, b), at(R10); \
	FSTPQ (c, d), at(R11); \
	FSTPQ (e, f), at(R12); \
	FSTPQ (g, h), at(R13)

#define ONE(op, left, a, b, c, d, e, f) \
	op V0.D2, left.D2, a.D2; \
	op V1.D2, left.D2, b.D2

#define TWO(op, left, a, b, c, d, e, f) \
	ONE(op, left, a, b, c, d, e, f); \
	op V2.D2, left.D2, c.D2; \
	op V3.D2, left.D2, d.D2

#define THREE(op, left, a, b, c, d, e, f) \
	TWO(op, left, a, b, c, d, e, f); \
	op V4.D2, left.D2, e.D2; \
	op V5.D2, left.D2, f.D2

#define RIGHT1 FLDPQ (R5), (F0, F1)
#define RIGHT2 RIGHT1; FLDPQ 32(R5), (F2, F3)
#define RIGHT3 RIGHT2; FLDPQ 64(R5), (F4, F5)

// SUM applies R8 outer products.
#define SUM(loop, right, width, op) \
loop: \
	right; \
	ADD R7, R5; \
	VLD1R.P (R1)(R6), [V6.D2]; \
	VLD1R.P (R2)(R6), [V7.D2]; \
	width(op, V6, V8, V9, V16, V17, V24, V25); \
	VLD1R.P (R3)(R6), [V6.D2]; \
	width(op, V7, V10, V11, V18, V19, V26, V27); \
	VLD1R.P (R4)(R6), [V7.D2]; \
	width(op, V6, V12, V13, V20, V21, V28, V29); \
	width(op, V7, V14, V15, V22, V23, V30, V31); \
	SUB $1, R8; \
	CBNZ R8, loop; \
	B store

// func panelNEON(p *panel, tiles int)
TEXT ·panelNEON(SB), NOSPLIT, $0-16
	MOVD p+0(FP), R0
	MOVD tiles+8(FP), R14
	MOVD panel_a(R0), R1
	MOVD panel_aRow(R0), R6
	ROWS(R6, R1, R2, R3, R4)
	MOVD panel_dst(R0), R10
	MOVD panel_dstRow(R0), R6
	ROWS(R6, R10, R11, R12, R13)
	MOVD panel_b(R0), R5
	MOVD panel_aStep(R0), R6
	MOVD panel_bStep(R0), R7
	LSL  $3, R6
	LSL  $3, R7
	MOVD panel_depth(R0), R8
	MOVW panel_mode(R0), R9

	// Nothing below changes these flags.
	CMP  $2, R14
	TBNZ $0, R9, keep
	CLEAR(V8, V9, V10, V11)
	CLEAR(V12, V13, V14, V15)
	BLT  start
	CLEAR(V16, V17, V18, V19)
	CLEAR(V20, V21, V22, V23)
	BEQ  start
	CLEAR(V24, V25, V26, V27)
	CLEAR(V28, V29, V30, V31)
	B    start

keep:
	LOAD(0, F8, F9, F10, F11, F12, F13, F14, F15)
	BLT start
	LOAD(32, F16, F17, F18, F19, F20, F21, F22, F23)
	BEQ start
	LOAD(64, F24, F25, F26, F27, F28, F29, F30, F31)

start:
	CBZ  R8, store
	TBNZ $1, R9, negated
	BLT  add1
	BEQ  add2
	SUM(add3, RIGHT3, THREE, VFMLA)
	SUM(add2, RIGHT2, TWO, VFMLA)
	SUM(add1, RIGHT1, ONE, VFMLA)

negated:
	BLT subtract1
	BEQ subtract2
	SUM(subtract3, RIGHT3, THREE, VFMLS)
	SUM(subtract2, RIGHT2, TWO, VFMLS)
	SUM(subtract1, RIGHT1, ONE, VFMLS)

store:
	STORE(0, F8, F9, F10, F11, F12, F13, F14, F15)
	BLT done
	STORE(32, F16, F17, F18, F19, F20, F21, F22, F23)
	BEQ done
	STORE(64, F24, F25, F26, F27, F28, F29, F30, F31)

done:
	RET

// COLUMNS stores the two columns that four half rows hold as two rows at R10.
#define COLUMNS(a, b, c, d) \
	VZIP1 b.D2, a.D2, V16.D2; \
	VZIP1 d.D2, c.D2, V17.D2; \
	VZIP2 b.D2, a.D2, V18.D2; \
	VZIP2 d.D2, c.D2, V19.D2; \
	VST1.P [V16.D2, V17.D2], (R10)(R1); \
	VST1.P [V18.D2, V19.D2], (R10)(R1)

// func transposeNEON(dst *float64, dstStride int, src *float64, srcStride, tileRows, tileCols int)
TEXT ·transposeNEON(SB), NOSPLIT, $0-48
	MOVD dst+0(FP), R0
	MOVD dstStride+8(FP), R1
	MOVD src+16(FP), R2
	MOVD srcStride+24(FP), R3
	MOVD tileRows+32(FP), R4
	LSL  $3, R1

down:
	MOVD tileCols+40(FP), R5
	MOVD R0, R10
	MOVD R2, R6
	ROWS(R3, R6, R7, R8, R9)

across:
	VLD1.P 32(R6), [V0.D2, V1.D2]
	VLD1.P 32(R7), [V2.D2, V3.D2]
	VLD1.P 32(R8), [V4.D2, V5.D2]
	VLD1.P 32(R9), [V6.D2, V7.D2]
	COLUMNS(V0, V2, V4, V6)
	COLUMNS(V1, V3, V5, V7)
	SUB    $1, R5
	CBNZ   R5, across
	ADD    $32, R0
	ADD    R3<<5, R2
	SUB    $1, R4
	CBNZ   R4, down
	RET

// TERM adds the product of the next pair of registers to a sum.
#define TERM(a, b, c, d) \
	LDPW.P 8(R1), (R5, R6); \
	ADD    R5<<3, R0, R5; \
	ADD    R6<<3, R0, R6; \
	VLD1   (R5), [V0.D2, V1.D2, V2.D2, V3.D2]; \
	VLD1   (R6), [V4.D2, V5.D2, V6.D2, V7.D2]; \
	VFMLA  V0.D2, V4.D2, a.D2; \
	VFMLA  V1.D2, V5.D2, b.D2; \
	VFMLA  V2.D2, V6.D2, c.D2; \
	VFMLA  V3.D2, V7.D2, d.D2

#define KEEP(place, a, b, c, d) \
	ADD  place<<3, R0, place; \
	VST1 [a.D2, b.D2, c.D2, d.D2], (place)

// func sumProductsNEON(registers *float64, code *int32, groups int)
TEXT ·sumProductsNEON(SB), NOSPLIT, $0-24
	MOVD registers+0(FP), R0
	MOVD code+8(FP), R1
	MOVD groups+16(FP), R2

group:
	MOVWU.P 4(R1), R4
	LDPW.P  8(R1), (R7, R8)
	LDPW.P  8(R1), (R9, R10)
	CLEAR(V16, V17, V18, V19)
	CLEAR(V20, V21, V22, V23)
	CLEAR(V24, V25, V26, V27)
	CLEAR(V28, V29, V30, V31)
	CBZ     R4, store

term:
	TERM(V16, V17, V18, V19)
	TERM(V20, V21, V22, V23)
	TERM(V24, V25, V26, V27)
	TERM(V28, V29, V30, V31)
	SUB  $1, R4
	CBNZ R4, term

store:
	KEEP(R7, V16, V17, V18, V19)
	KEEP(R8, V20, V21, V22, V23)
	KEEP(R9, V24, V25, V26, V27)
	KEEP(R10, V28, V29, V30, V31)
	SUB  $1, R2
	CBNZ R2, group
	RET

// NEXT loads four more values of each of the rows at R1-R4.
#define NEXT \
	VLD1.P 32(R1), [V16.D2, V17.D2]; \
	VLD1.P 32(R2), [V18.D2, V19.D2]; \
	VLD1.P 32(R3), [V20.D2, V21.D2]; \
	VLD1.P 32(R4), [V22.D2, V23.D2]

// func addFourRowsNEON(y, a *float64, stride, cols int, weights *[4]float64)
TEXT ·addFourRowsNEON(SB), NOSPLIT, $0-40
	MOVD  y+0(FP), R0
	MOVD  a+8(FP), R1
	MOVD  stride+16(FP), R5
	ROWS(R5, R1, R2, R3, R4)
	MOVD  cols+24(FP), R5
	MOVD  weights+32(FP), R6
	VLD4R (R6), [V0.D2, V1.D2, V2.D2, V3.D2]

loop:
	VLD1   (R0), [V4.D2, V5.D2]
	NEXT
	VFMLA  V16.D2, V0.D2, V4.D2
	VFMLA  V17.D2, V0.D2, V5.D2
	VFMLA  V18.D2, V1.D2, V4.D2
	VFMLA  V19.D2, V1.D2, V5.D2
	VFMLA  V20.D2, V2.D2, V4.D2
	VFMLA  V21.D2, V2.D2, V5.D2
	VFMLA  V22.D2, V3.D2, V4.D2
	VFMLA  V23.D2, V3.D2, V5.D2
	VST1.P [V4.D2, V5.D2], 32(R0)
	SUB    $4, R5
	CBNZ   R5, loop
	RET

// func fourDotsNEON(halves *[4][2]float64, a *float64, stride, cols int, x *float64)
TEXT ·fourDotsNEON(SB), NOSPLIT, $0-40
	MOVD a+8(FP), R1
	MOVD stride+16(FP), R5
	ROWS(R5, R1, R2, R3, R4)
	MOVD cols+24(FP), R5
	MOVD x+32(FP), R0
	CLEAR(V0, V1, V2, V3)

loop:
	VLD1.P 32(R0), [V4.D2, V5.D2]
	NEXT
	VFMLA  V16.D2, V4.D2, V0.D2
	VFMLA  V18.D2, V4.D2, V1.D2
	VFMLA  V20.D2, V4.D2, V2.D2
	VFMLA  V22.D2, V4.D2, V3.D2
	VFMLA  V17.D2, V5.D2, V0.D2
	VFMLA  V19.D2, V5.D2, V1.D2
	VFMLA  V21.D2, V5.D2, V2.D2
	VFMLA  V23.D2, V5.D2, V3.D2
	SUB    $4, R5
	CBNZ   R5, loop
	MOVD   halves+0(FP), R0
	VST1   [V0.D2, V1.D2, V2.D2, V3.D2], (R0)
	RET
