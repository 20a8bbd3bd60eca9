package media

import (
	"bytes"
	"slices"
)

// maxSets bounds the picture parameter sets remembered.
const maxSets = 16

// A frameReader follows the units of coded video, and tells at which frames a
// decoder can start. A frame is a picture and the units that come ahead of it.
// P is how its user notes a place in the stream.
type frameReader[P any] struct {
	syntax syntax
	framed bool                                // endFrame is called at every frame's end, so slices may come in any order
	sets   [pictureSet - videoSet + 1][][]byte // the latest parameter sets of each kind

	// The unit being read, as far as its role needs it.
	unit   []byte
	unitAt P
	needs  int // zero once it has been seen

	// The frame being read.
	start    P
	has      [key + 1]bool
	begun    bool
	pictured bool // a slice of it has been seen
	hinted   bool // the container says that the next picture is a start

	starts bool // it has just proved to be one; the user clears this
}

// open begins a unit at some place.
func (f *frameReader[P]) open(at P) {
	f.close()
	f.unit, f.unitAt, f.needs = f.unit[:0], at, wholeUnit
}

// write takes more of the unit.
func (f *frameReader[P]) write(data []byte) {
	if f.needs == 0 || len(data) == 0 {
		return
	}
	if len(f.unit) == 0 {
		f.needs = f.syntax.needs(data[0])
	}
	if f.unit = append(f.unit, data[:min(len(data), f.needs-len(f.unit))]...); len(f.unit) == f.needs {
		f.close()
	}
}

// close ends the unit.
func (f *frameReader[P]) close() {
	if f.needs == 0 {
		return
	}
	f.needs = 0
	r, continues := f.syntax.role(f.unit)
	if r == neutral || continues && (f.pictured || !f.begun && !f.framed) {
		return
	}
	if f.pictured || !f.begun {
		f.start, f.has, f.begun, f.pictured = f.unitAt, [key + 1]bool{}, true, false
	}
	switch {
	case r >= predicted:
		described := f.has[sequenceSet]
		f.starts = f.starts || r == key || f.has[recovery] || r == intra && (described || f.hinted) || described && f.hinted
		f.pictured, f.hinted = true, false
	case r >= videoSet:
		f.remember(r)
	}
	f.has[r] = true
}

// endFrame says that whatever follows belongs to another frame.
func (f *frameReader[P]) endFrame() { f.needs, f.begun, f.pictured = 0, false, false }

func (f *frameReader[P]) remember(r role) {
	sets := &f.sets[r-videoSet]
	if slices.ContainsFunc(*sets, func(set []byte) bool { return bytes.Equal(set, f.unit) }) {
		return
	}
	// New picture sets add to the old, until a sequence set starts afresh.
	if !f.has[r] && (r != pictureSet || f.has[sequenceSet]) || len(*sets) == maxSets {
		*sets = nil
	}
	*sets = append(*sets, bytes.Clone(f.unit))
}

// missingSets returns all parameter sets, unless the frame brings its own.
func (f *frameReader[P]) missingSets() [][]byte {
	for kind, sets := range f.sets {
		if len(sets) > 0 && !f.has[videoSet+role(kind)] {
			return f.allSets()
		}
	}
	return nil
}

func (f *frameReader[P]) allSets() [][]byte { return slices.Concat(f.sets[:]...) }
