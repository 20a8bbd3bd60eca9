package avc

const (
	macroblocks = mbRows * mbColumns
	// rawSize is the bytes of an I_PCM macroblock: its type, and its samples as they are.
	rawSize = 2 + lumaSamples + 2*chromaSamples

	mbPixels      = mbCells * CellSize
	lumaSamples   = mbPixels * mbPixels
	chromaSamples = lumaSamples / 4
	typeRaw       = 25
)

// LargestFrame is the most bytes that a frame can be made to take.
const LargestFrame = macroblocks * rawSize

// A Coding says how frames are coded.
type Coding struct {
	Tint Tint
	// Size, if set, is the bytes that the frame's slice should take, to within 400. It gets there
	// by coding its last macroblocks raw, which leaves the picture as it is.
	Size int
}

// fillsUp reports whether the slice needs every macroblock from mb on to be raw. Only the
// last are, so that no other kind has one for a neighbour.
func (s *slice) fillsUp(mb, size int) bool { return len(s.body)+(macroblocks-mb)*rawSize <= size }

// raw writes an I_PCM macroblock (section 7.3.5).
func (s *slice) raw(mb int, tint Tint) {
	s.ue(s.intraTypes + typeRaw)
	s.u((8-s.n)%8, 0)
	x, y := origin(mb)
	for row := range mbPixels {
		for _, shade := range s.picture[y+row/CellSize][x : x+mbCells] {
			luma := 16 * byte(shade)
			s.body = append(s.body, luma, luma, luma, luma)
		}
	}
	for _, part := range [...]int{tint.Cb, tint.Cr} {
		for range chromaSamples {
			s.body = append(s.body, byte(128+5*part))
		}
	}
}
