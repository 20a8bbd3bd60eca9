package avc

// Prediction modes, numbered alike for Intra_4x4 and Intra_16x16.
const (
	vertical = iota
	horizontal
	dc
)

// intraTypesInP is what a P slice adds to the mb_type of an intra macroblock.
const intraTypesInP = 5

// slice codes the macroblocks of one picture, following section 7.3.5.
type slice struct {
	bitWriter
	picture    *Picture
	intraTypes int
	// modes holds each cell's Intra_4x4 mode minus dc, because a cell that is
	// coded in any other way counts as dc.
	modes [codedRows][Columns]int8
}

func newSlice(p *Picture, intraTypes int) *slice {
	return &slice{picture: p, intraTypes: intraTypes}
}

func (s *slice) endHeader() {
	s.se(0) // slice_qp_delta
	s.ue(1) // no deblocking, which would blur the cells
}

func (s *slice) macroblock(x, y int) {
	switch {
	case x > 0 && s.repeats(x, y, 1, 0):
		s.intra16x16(horizontal)
	case y > 0 && s.repeats(x, y, 0, 1):
		s.intra16x16(vertical)
	default:
		s.intra4x4(x, y, Tint{})
	}
}

// repeats reports whether each cell of a macroblock equals the one dx to its left and dy above.
func (s *slice) repeats(x, y, dx, dy int) bool {
	for row := y; row < y+mbCells; row++ {
		if [mbCells]Shade(s.picture[row][x:]) != [mbCells]Shade(s.picture[row-dy][x-dx:]) {
			return false
		}
	}
	return true
}

func (s *slice) intra16x16(mode int) {
	s.ue(s.intraTypes + 1 + mode)
	s.ue(0) // intra_chroma_pred_mode: DC
	s.se(0) // mb_qp_delta
	s.block(&lumaTokens, 0)
}

func (s *slice) intra4x4(x, y int, tint Tint) {
	s.ue(s.intraTypes)
	var residuals [mbCells * mbCells]int
	for i := range residuals {
		// Cells go in a Z within a Z (section 6.4.3).
		residuals[i] = s.predict(x+i&1+i>>1&2, y+i>>1&1+i>>2&2)
	}
	s.ue(0) // intra_chroma_pred_mode: DC
	tinted := tint != Tint{}
	if tinted {
		s.ue(1) // coded_block_pattern: all luma, chroma DC
	} else {
		s.ue(2) // coded_block_pattern: all luma
	}
	s.se(0) // mb_qp_delta
	for _, residual := range residuals {
		s.block(&lumaTokens, residual)
	}
	if tinted {
		s.block(&chromaTokens, tint.Cb)
		s.block(&chromaTokens, tint.Cr)
	}
}

// predict writes a cell's prediction mode (section 8.3.1.1) and returns what is left to code.
func (s *slice) predict(x, y int) int {
	p := s.picture
	expected := dc
	if x > 0 && y > 0 {
		expected += int(min(s.modes[y][x-1], s.modes[y-1][x]))
	}
	mode, from := dc, Shade(8) // with no neighbour, mid-grey
	switch {
	case y > 0 && (x == 0 || p[y-1][x] == p[y][x]):
		mode, from = vertical, p[y-1][x]
	case x > 0:
		mode, from = horizontal, p[y][x-1]
	}
	s.modes[y][x] = int8(mode - dc)
	switch {
	case mode == expected:
		s.u(1, 1)
	case mode < expected:
		s.u(4, mode)
	default:
		s.u(4, mode-1)
	}
	return int(p[y][x] - from)
}

type code struct{ width, value int }

// tokens are the rows of table 9-5 for blocks with no coefficient, with one of
// ±1 and with one that is larger. No block has two, so nC stays below 2.
type tokens struct{ none, unit, larger code }

var (
	lumaTokens   = tokens{code{1, 1}, code{2, 1}, code{6, 0b101}}
	chromaTokens = tokens{code{2, 1}, code{1, 1}, code{6, 0b111}}
)

// block writes a residual block whose only coefficient is its DC level (section 9.2).
func (s *slice) block(t *tokens, level int) {
	sign := 0
	if level < 0 {
		sign, level = 1, -level
	}
	switch level {
	case 0:
		s.u(t.none.width, t.none.value)
		return
	case 1:
		s.u(t.unit.width, t.unit.value)
		s.u(1, sign)
	default:
		s.u(t.larger.width, t.larger.value)
		const escape = 14 // the level_prefix that a 4-bit suffix follows
		levelCode := 2*(level-2) + sign
		s.u(min(levelCode, escape)+1, 1)
		if levelCode >= escape {
			s.u(4, levelCode-escape)
		}
	}
	s.u(1, 1) // total_zeros: 0
}
