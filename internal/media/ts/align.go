package ts

import "bytes"

// lockAfter is how many sync bytes in step show where the packets are.
const lockAfter = 4

// strides are the distances between packets: bare, with a Reed-Solomon trailer,
// and with the timestamp of M2TS.
var strides = [...]int{PacketSize, 204, 192}

// An Aligner finds the packets in a transport stream that comes cut anywhere.
// What it finds does not depend on the cuts.
type Aligner struct {
	stride  int    // zero while it hunts for sync
	begun   bool   // it has had sync
	suspect bool   // carry opens with a packet that no sync byte followed
	skip    int    // bytes still to come between two packets
	carry   []byte // what has not been judged yet
	out     []byte
}

// Aligned is what a piece of the stream has yielded.
type Aligned struct {
	// Packets are of 188 bytes each, and valid until the next call.
	Packets []byte
	// Whole says that none of them began in an earlier piece, and that nothing is left over.
	Whole bool
	// Junk counts bytes that belonged to no packet.
	Junk int
}

// Plain reports whether data is nothing but whole packets of 188 bytes.
func Plain(data []byte) bool {
	at := 0
	for at < len(data) && data[at] == SyncByte {
		at += PacketSize
	}
	return at == len(data) && at > 0
}

// Holds reports whether some run of packets lies in data.
func Holds(data []byte) bool {
	_, stride := hunt(data, 0)
	return stride != 0
}

// Align takes the next piece of the stream.
func (a *Aligner) Align(data []byte) Aligned {
	if len(a.carry)+a.skip == 0 && a.stride <= PacketSize && Plain(data) {
		a.stride, a.begun = PacketSize, true
		return Aligned{Packets: data, Whole: true}
	}
	result := Aligned{Whole: len(a.carry) == 0}
	a.carry, a.out = append(a.carry, data...), a.out[:0]
	rest := a.carry
	for more := true; more; {
		if a.stride == 0 {
			rest, more = a.resync(rest, &result.Junk)
		} else {
			rest, more = a.next(rest)
		}
	}
	a.carry = append(a.carry[:0], rest...)
	result.Packets, result.Whole = a.out, result.Whole && len(rest) == 0
	return result
}

// Break says that some of the stream is missing before the next piece.
func (a *Aligner) Break() { *a = Aligner{carry: a.carry[:0], out: a.out} }

// next takes one packet, or notices that sync is lost.
func (a *Aligner) next(rest []byte) (_ []byte, more bool) {
	n := min(a.skip, len(rest))
	rest, a.skip = rest[n:], a.skip-n
	switch {
	case len(rest) > 0 && rest[0] != SyncByte:
		a.stride = 0
	case len(rest) < PacketSize:
		return rest, false
	case len(rest) > a.stride && rest[a.stride] != SyncByte:
		a.stride, a.suspect = 0, true
	default:
		a.out, a.skip = append(a.out, rest[:PacketSize]...), a.stride-PacketSize
		rest = rest[PacketSize:]
	}
	return rest, true
}

// resync passes over what cannot begin a run of packets. A suspect packet was
// whole unless the next run begins inside it.
func (a *Aligner) resync(rest []byte, junk *int) (_ []byte, more bool) {
	from := 0
	if a.suspect {
		from = 1
	}
	at, stride := hunt(rest, from)
	dropped := at
	switch {
	case a.suspect && at >= PacketSize:
		a.out, dropped = append(a.out, rest[:PacketSize]...), at-PacketSize
	case a.suspect && stride == 0:
		return rest, false
	}
	if a.begun {
		*junk += dropped
	}
	a.stride, a.suspect, a.begun = stride, false, a.begun || stride != 0
	return rest[at:], stride != 0
}

// hunt returns where the first run of packets begins, and its stride. If that is
// zero, none begins before at, and it takes more data to tell about the rest.
func hunt(data []byte, from int) (at, stride int) {
	for at = from; ; at++ {
		n := bytes.IndexByte(data[at:], SyncByte)
		if n < 0 {
			return len(data), 0
		}
		at += n
		for _, stride := range strides {
			switch inStep, known := run(data[at:], stride); {
			case !known:
				return at, 0
			case inStep && !echo(data[at:], stride):
				return at, stride
			}
		}
	}
}

func run(data []byte, stride int) (inStep, known bool) {
	for at := 0; at < lockAfter*stride; at += stride {
		if at >= len(data) {
			return false, false
		} else if data[at] != SyncByte {
			return false, true
		}
	}
	return true, true
}

// echo reports whether a run is only that of a PID with 0x47 in it, which follows
// the true sync bytes by one or two.
func echo(data []byte, stride int) bool {
	for back := 1; back <= 2; back++ {
		if data[stride-back] == SyncByte && data[2*stride-back] == SyncByte && data[3*stride-back] == SyncByte {
			return true
		}
	}
	return false
}
