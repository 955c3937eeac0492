// Command gen compiles the loops of package fused to AVX2 and FMA assembly. It is a
// module of its own so that users of the library do not depend on avo.
//
// A kernel takes slices and scalars. After its if statement it may define scalars,
// and then has one range loop of assignments. These use + - * /, index slices by
// the loop's variable alone, and may add to a result named sum.
package main

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"log"
	"maps"
	"slices"
	"strconv"
	"strings"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func main() {
	file, err := parser.ParseFile(token.NewFileSet(), "../fused.go", nil, 0)
	if err != nil {
		log.Fatal(err)
	}
	ConstraintExpr("amd64,!purego")
	for _, declaration := range file.Decls {
		if f, ok := declaration.(*ast.FuncDecl); ok {
			compile(f)
		}
	}
	Generate()
}

// kernel is the state of one function's compilation.
type kernel struct {
	slices map[string]reg.Register
	// values holds the variables and the literals, by their text.
	values map[string]reg.VecVirtual
	index  reg.Register
	// single says that the code handles one element, in the lowest lane.
	single bool
}

func compile(f *ast.FuncDecl) {
	name := f.Name.Name
	TEXT(strings.ToLower(name[:1])+name[1:]+"AVX", NOSPLIT, types.ExprString(f.Type))
	Pragma("noescape")
	k := &kernel{slices: map[string]reg.Register{}, values: map[string]reg.VecVirtual{}, index: GP64()}
	k.loadArguments(f.Type.Params)
	body := f.Body.List
	body = body[1+slices.IndexFunc(body, is[*ast.IfStmt]):]
	at := slices.IndexFunc(body, is[*ast.RangeStmt])
	loop := body[at].(*ast.RangeStmt)
	k.run(body[:at])
	ast.Inspect(loop.Body, func(node ast.Node) bool {
		if literal, ok := node.(*ast.BasicLit); ok {
			k.values[literal.Value] = k.value(literal)
		}
		return true
	})
	sum := YMM()
	if k.values["sum"] = sum; f.Type.Results != nil {
		VXORPD(sum, sum, sum)
	}

	length, whole := Load(Param(types.ExprString(loop.X)).Len(), GP64()), GP64()
	MOVQ(length, whole)
	ANDQ(I8(-4), whole)
	XORQ(k.index, k.index)
	k.loop("vectors", whole, 4, loop.Body.List)
	if f.Type.Results != nil {
		upper := XMM()
		VEXTRACTF128(Imm(1), sum, upper)
		VADDPD(upper, sum.AsX(), sum.AsX())
		VHADDPD(sum.AsX(), sum.AsX(), sum.AsX())
	}
	k.single = true
	k.loop("singles", length, 1, loop.Body.List)
	VZEROUPPER()
	if f.Type.Results != nil {
		Store(sum.AsX(), ReturnIndex(0))
	}
	RET()
}

func is[T ast.Stmt](s ast.Stmt) bool {
	_, ok := s.(T)
	return ok
}

func (k *kernel) loadArguments(params *ast.FieldList) {
	for _, field := range params.List {
		for _, name := range field.Names {
			if _, ok := field.Type.(*ast.ArrayType); ok {
				k.slices[name.Name] = Load(Param(name.Name).Base(), GP64())
				continue
			}
			scalar, err := Param(name.Name).Resolve()
			if err != nil {
				log.Fatal(err)
			}
			k.values[name.Name] = YMM()
			VBROADCASTSD(scalar.Addr, k.values[name.Name])
		}
	}
}

func (k *kernel) loop(label string, end reg.Register, step uint64, body []ast.Stmt) {
	JMP(LabelRef(label + "Test"))
	Label(label)
	if !k.single {
		k.prefetch()
	}
	k.run(body)
	ADDQ(Imm(step), k.index)
	Label(label + "Test")
	CMPQ(k.index, end)
	JL(LabelRef(label))
}

// prefetch asks for what lies ahead in every slice, which past its end is mostly the
// next row. The processor's own prefetching stops at each page. A prefetch never faults.
func (k *kernel) prefetch() {
	const bytesAhead = 1024
	for _, name := range slices.Sorted(maps.Keys(k.slices)) {
		PREFETCHT0(Mem{Base: k.slices[name], Index: k.index, Scale: 8, Disp: bytesAhead})
	}
}

func (k *kernel) run(statements []ast.Stmt) {
	for _, statement := range statements {
		s := statement.(*ast.AssignStmt)
		for n, target := range s.Lhs {
			source := s.Rhs[n]
			switch s.Tok {
			case token.ADD_ASSIGN:
				source = &ast.BinaryExpr{X: target, Op: token.ADD, Y: source}
			case token.SUB_ASSIGN:
				source = &ast.BinaryExpr{X: target, Op: token.SUB, Y: source}
			}
			value := k.value(source)
			switch element, ok := target.(*ast.IndexExpr); {
			case s.Tok == token.DEFINE:
				k.values[types.ExprString(target)] = value
			case !ok:
				VMOVAPD(value, k.values[types.ExprString(target)])
			case k.single:
				VMOVSD(value.AsX(), k.address(element))
			default:
				VMOVUPD(value, k.address(element))
			}
		}
	}
}

func (k *kernel) address(e *ast.IndexExpr) Mem {
	return Mem{Base: k.slices[types.ExprString(e.X)], Index: k.index, Scale: 8}
}

// value returns a register that holds the expression, and must not be changed.
func (k *kernel) value(e ast.Expr) reg.VecVirtual {
	e = ast.Unparen(e)
	if known, ok := k.values[types.ExprString(e)]; ok {
		return known
	}
	result := YMM()
	switch e := e.(type) {
	case *ast.BasicLit:
		VBROADCASTSD(constant(e.Value), result)
	case *ast.IndexExpr:
		if k.single {
			VBROADCASTSD(k.address(e), result)
		} else {
			VMOVUPD(k.address(e), result)
		}
	case *ast.BinaryExpr:
		k.combine(result, e)
	default:
		log.Fatalf("cannot compile %s", types.ExprString(e))
	}
	return result
}

func (k *kernel) combine(result reg.VecVirtual, e *ast.BinaryExpr) {
	left := k.value(e.X)
	fuse := map[token.Token]func(...Op){token.ADD: VFMADD231PD, token.SUB: VFNMADD231PD}[e.Op]
	if product, ok := e.Y.(*ast.BinaryExpr); ok && product.Op == token.MUL && fuse != nil {
		a, b := k.value(product.X), k.value(product.Y)
		VMOVAPD(left, result)
		fuse(a, b, result)
		return
	}
	operation := map[token.Token]func(...Op){token.ADD: VADDPD, token.SUB: VSUBPD, token.MUL: VMULPD, token.QUO: VDIVPD}[e.Op]
	operation(k.value(e.Y), left, result)
}

var constants = map[float64]Mem{}

func constant(text string) Mem {
	v, err := strconv.ParseFloat(text, 64)
	if err != nil {
		log.Fatal(err)
	}
	if _, ok := constants[v]; !ok {
		constants[v] = ConstData("constant"+strconv.Itoa(len(constants)), F64(v))
	}
	return constants[v]
}
