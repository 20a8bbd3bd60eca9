//go:build !linux

package sock

type wireReader struct{}

func (r *Reader) Read(p []byte) (int, error) { return r.readAtOnce(p) }
