package avc

import "math/bits"

// bitWriter builds the body of a NAL unit. Its methods carry the names of the
// descriptors in H.264 section 7.2.
type bitWriter struct {
	body    []byte
	pending uint64 // its low n bits are not yet in body
	n       int
}

func (w *bitWriter) u(width, value int) {
	w.pending = w.pending<<width | uint64(value)
	for w.n += width; w.n >= 8; w.n -= 8 {
		w.body = append(w.body, byte(w.pending>>(w.n-8)))
	}
}

func (w *bitWriter) ue(value int) {
	w.u(2*bits.Len(uint(value+1))-1, value+1)
}

func (w *bitWriter) se(value int) {
	if value > 0 {
		w.ue(2*value - 1)
	} else {
		w.ue(-2 * value)
	}
}

// appendNAL ends the body and appends it to dst in the form of Annex B.
func (w *bitWriter) appendNAL(dst []byte, header byte) []byte {
	w.u(1, 1)
	w.u((8-w.n)%8, 0)
	dst = append(dst, 0, 0, 0, 1, header)
	zeros := 0
	for _, b := range w.body {
		if zeros == 2 && b <= 3 {
			dst = append(dst, 3) // would look like a start code
			zeros = 0
		}
		dst = append(dst, b)
		if b == 0 {
			zeros++
		} else {
			zeros = 0
		}
	}
	return dst
}
