package vet

import (
	"go/constant"
	"go/token"
	"go/types"
	"math"

	"golang.org/x/tools/go/ssa"
)

// A number is an integer that fits in 32 bits, a boolean as 0 or 1, or unknown.
// Sums and products of two therefore never overflow.
type number int64

const unknown number = math.MinInt64

// maxDepth limits the expressions that are evaluated.
const maxDepth = 8

func truth(b bool) number {
	if b {
		return 1
	}
	return 0
}

// operands returns what an expression that evaluate understands is made of.
func operands(v ssa.Value) []ssa.Value {
	switch v := v.(type) {
	case *ssa.BinOp:
		return []ssa.Value{v.X, v.Y}
	case *ssa.Convert:
		return []ssa.Value{v.X}
	case *ssa.UnOp:
		if v.Op == token.NOT || v.Op == token.SUB {
			return []ssa.Value{v.X}
		}
	}
	return nil
}

// evaluate computes v from constants and from the values that known has.
func evaluate(v ssa.Value, known func(ssa.Value) number, depth int) number {
	v = resolve(v)
	if n := known(v); n != unknown || depth > maxDepth {
		return n
	}
	var in []number
	for _, operand := range operands(v) {
		n := evaluate(operand, known, depth+1)
		if n == unknown {
			return unknown
		}
		in = append(in, n)
	}
	n := unknown
	switch v := v.(type) {
	case *ssa.Const, *ssa.Call:
		n = fixed(v)
	case *ssa.BinOp:
		n = binary(v.Op, in[0], in[1])
	case *ssa.Convert:
		n = in[0]
	case *ssa.UnOp:
		switch v.Op {
		case token.NOT:
			n = 1 - in[0]
		case token.SUB:
			n = -in[0]
		}
	}
	return fit(n, v.Type())
}

// fixed returns a constant, or the length of a slice that was made with a constant one.
func fixed(v ssa.Value) number {
	switch v := resolve(v).(type) {
	case *ssa.Const:
		if v.Value != nil && v.Value.Kind() == constant.Bool {
			return truth(constant.BoolVal(v.Value))
		}
		if v.Value != nil && v.Value.Kind() == constant.Int {
			if n, exact := constant.Int64Val(v.Value); exact {
				return fit(number(n), v.Type())
			}
		}
	case *ssa.Call:
		if builtinName(&v.Call) == "len" {
			return fit(length(resolve(v.Call.Args[0])), v.Type())
		}
	}
	return unknown
}

func length(v ssa.Value) number {
	switch v := v.(type) {
	case *ssa.MakeSlice:
		return fixed(v.Len)
	case *ssa.Slice:
		if v.Low != nil {
			break
		}
		if v.High != nil {
			return fixed(v.High)
		}
		if array, ok := pointee(v.X.Type()).Underlying().(*types.Array); ok {
			return number(array.Len())
		}
	}
	return unknown
}

func binary(op token.Token, x, y number) number {
	a, b := constant.MakeInt64(int64(x)), constant.MakeInt64(int64(y))
	switch op {
	case token.EQL, token.NEQ, token.LSS, token.LEQ, token.GTR, token.GEQ:
		return truth(constant.Compare(a, op, b))
	case token.SHL, token.SHR:
		if y < 0 || y > 31 {
			return unknown
		}
		a = constant.Shift(a, op, uint(y))
	case token.QUO, token.REM:
		if y == 0 {
			return unknown
		}
		if op == token.QUO {
			return x / y
		}
		return x % y
	default:
		a = constant.BinaryOp(a, op, b)
	}
	n, _ := constant.Int64Val(a)
	return number(n)
}

// fit gives up on a number that would wrap around in its type, on any platform.
func fit(n number, t types.Type) number {
	basic, ok := t.Underlying().(*types.Basic)
	if !ok || basic.Info()&(types.IsInteger|types.IsBoolean) == 0 {
		return unknown
	}
	least, most := number(math.MinInt32), number(math.MaxInt32)
	switch basic.Kind() {
	case types.Int8:
		least, most = math.MinInt8, math.MaxInt8
	case types.Int16:
		least, most = math.MinInt16, math.MaxInt16
	case types.Uint8:
		most = math.MaxUint8
	case types.Uint16:
		most = math.MaxUint16
	}
	if n < least || n > most || n < 0 && basic.Info()&types.IsUnsigned != 0 {
		return unknown
	}
	return n
}
