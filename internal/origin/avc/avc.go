// Package avc encodes pictures made of flat 4×4-pixel cells as Constrained
// Baseline H.264.
//
// A flat cell is its neighbour plus at most one coefficient, so there is no
// transform and no search, a key frame takes a few kilobytes, and the decoded
// luma is exact. Equal pictures give equal bytes.
package avc

// The shape of the video.
const (
	CellSize  = 4   // pixels along the side of a cell
	Columns   = 160 // cells across
	Rows      = 90  // cells down
	FrameRate = 25
)

const (
	mbCells   = 16 / CellSize // cells along the side of a macroblock
	mbColumns = Columns / mbCells
	mbRows    = (Rows + mbCells - 1) / mbCells
	codedRows = mbRows * mbCells

	// At this quantiser a DC coefficient of 1 adds 16 to luma and 5 to chroma.
	quantiser    = 40
	frameNumBits = 5
)

// NAL unit headers, with nal_ref_idc.
const (
	nalSlice     = 0x41
	nalIDR       = 0x65
	nalSPS       = 0x67
	nalPPS       = 0x68
	nalDelimiter = 0x09
)

// Shade is a sixteenth of a cell's luma: 1 is black, 14 nearly white and 15 the most allowed.
type Shade int8

// Picture holds the cells by row and column. Rows past Rows are coded but not shown.
type Picture [codedRows][Columns]Shade

// Tint colours the whole picture. Each part is a fifth of the distance from grey, from -15 to 15.
type Tint struct{ Cb, Cr int }

// KeyFrame returns an access unit with the parameter sets and an IDR picture.
// Successive key frames need different ids, from 0 to 65535.
func KeyFrame(p *Picture, c Coding, id int) []byte {
	s := newSlice(p, 0)
	s.ue(0) // first_mb_in_slice
	s.ue(7) // slice_type: I
	s.ue(0) // pic_parameter_set_id
	s.u(frameNumBits, 0)
	s.ue(id)
	s.u(2, 0) // no_output_of_prior_pics_flag, long_term_reference_flag
	s.endHeader()
	// Chroma is coded once; every other macroblock predicts it from a neighbour.
	s.intra4x4(0, 0, c.Tint)
	mb := 1
	for ; mb < macroblocks && !s.fillsUp(mb, c.Size); mb++ {
		s.macroblock(origin(mb))
	}
	for ; mb < macroblocks; mb++ {
		s.raw(mb, c.Tint)
	}
	return s.appendNAL(appendPPS(appendSPS(delimiter())), nalIDR)
}

// DeltaFrame returns an access unit that turns prev into p. number counts the
// frames since the key frame. The top left macroblock must not change.
func DeltaFrame(prev, p *Picture, c Coding, number int) []byte {
	s := newSlice(p, intraTypesInP)
	s.ue(0) // first_mb_in_slice
	s.ue(5) // slice_type: P
	s.ue(0) // pic_parameter_set_id
	s.u(frameNumBits, number%(1<<frameNumBits))
	s.u(3, 0) // no override, reordering or marking of references
	s.endHeader()
	skipped, raw := 0, false
	for mb := range macroblocks {
		x, y := origin(mb)
		if raw = raw || s.fillsUp(mb, c.Size); !raw && sameMacroblock(prev, p, x, y) {
			skipped++
			continue
		}
		s.ue(skipped)
		if skipped = 0; raw {
			s.raw(mb, c.Tint)
		} else {
			s.macroblock(x, y)
		}
	}
	if skipped > 0 {
		s.ue(skipped)
	}
	return s.appendNAL(delimiter(), nalSlice)
}

// origin returns the top left cell of a macroblock.
func origin(mb int) (x, y int) {
	return mb % mbColumns * mbCells, mb / mbColumns * mbCells
}

func sameMacroblock(a, b *Picture, x, y int) bool {
	for row := y; row < y+mbCells; row++ {
		if [mbCells]Shade(a[row][x:]) != [mbCells]Shade(b[row][x:]) {
			return false
		}
	}
	return true
}

func delimiter() []byte {
	var w bitWriter
	w.u(3, 1) // primary_pic_type: I or P
	return w.appendNAL(nil, nalDelimiter)
}

// appendSPS follows sections 7.3.2.1.1 and E.1.1.
func appendSPS(dst []byte) []byte {
	var w bitWriter
	w.u(24, 0x42c01e) // Constrained Baseline, level 3
	w.ue(0)           // seq_parameter_set_id
	w.ue(frameNumBits - 4)
	w.ue(2)   // pic_order_cnt_type: shown in decoding order
	w.ue(1)   // max_num_ref_frames
	w.u(1, 0) // gaps_in_frame_num_value_allowed_flag
	w.ue(mbColumns - 1)
	w.ue(mbRows - 1)
	w.u(3, 0b111) // frames only, direct_8x8_inference_flag, cropped:
	for _, pixels := range []int{0, 0, 0, (codedRows - Rows) * CellSize} {
		w.ue(pixels / 2)
	}
	w.u(2, 0b11)   // VUI, aspect ratio:
	w.u(8, 1)      // square pixels
	w.u(4, 0b0001) // no overscan, signal type or chroma location; timing:
	w.u(32, 1)     // num_units_in_tick
	w.u(32, 2*FrameRate)
	w.u(6, 0b100011) // fixed rate; no HRD or pic_struct; restrictions:
	w.ue(0)          // max_bytes_per_pic_denom
	w.ue(0)          // max_bits_per_mb_denom
	w.ue(9)          // log2_max_mv_length_horizontal
	w.ue(9)          // log2_max_mv_length_vertical
	w.ue(0)          // max_num_reorder_frames, so that a frame is shown at once
	w.ue(1)          // max_dec_frame_buffering
	return w.appendNAL(dst, nalSPS)
}

// appendPPS follows section 7.3.2.2.
func appendPPS(dst []byte) []byte {
	var w bitWriter
	w.ue(0)   // pic_parameter_set_id
	w.ue(0)   // seq_parameter_set_id
	w.u(2, 0) // CAVLC, no field order
	w.ue(0)   // num_slice_groups_minus1
	w.ue(0)   // num_ref_idx_l0_default_active_minus1
	w.ue(0)   // num_ref_idx_l1_default_active_minus1
	w.u(3, 0) // no weighted prediction
	w.se(quantiser - 26)
	w.se(0)       // pic_init_qs_minus26
	w.se(0)       // chroma_qp_index_offset
	w.u(3, 0b100) // slices control the deblocking filter
	return w.appendNAL(dst, nalPPS)
}
