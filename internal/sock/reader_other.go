//go:build !linux

package sock

import "time"

type wireReader struct{}

// Gather does nothing: the connection is read at each arrival.
func (*Reader) Gather(time.Duration) {}

func (r *Reader) Read(p []byte) (int, error) { return r.readAtOnce(p) }
