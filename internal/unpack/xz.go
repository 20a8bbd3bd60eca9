package unpack

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"math/bits"

	"github.com/ulikunitz/xz"
	"github.com/ulikunitz/xz/lzma"
)

const (
	// maxDictionary is what xz -9 uses.
	maxDictionary = 64 << 20
	// maxDictionaries bounds the time spent on clearing one for each block.
	maxDictionaries = 16 << 30
)

// openXZ looks at the dictionaries first. The decoder allocates whatever a block
// asks for, up to 4 GiB, before any limit on its output can act.
func openXZ(r io.Reader) (io.Reader, error) {
	data, err := io.ReadAll(r)
	if err != nil {
		return nil, err
	}
	var total int64
	for at := 0; at < len(data); at += 4 { // blocks are aligned
		size := dictionarySize(data[at:])
		if total += size; size > maxDictionary || total > maxDictionaries {
			return nil, errors.New("it asks for too much memory; pack it with xz -9 or less")
		}
	}
	return xz.ReaderConfig{DictCap: lzma.MinDictCap}.NewReader(bytes.NewReader(data))
}

// dictionarySize returns zero unless data starts with a block header, which its
// checksum gives away (The .xz File Format, 3.1).
func dictionarySize(data []byte) int64 {
	const sizeFlags, lzma2 = 0xc0, 0x21
	end := int(data[0]) * 4
	if end == 0 || len(data) < end+4 || data[1]&^sizeFlags != 0 || crc32.ChecksumIEEE(data[:end]) != binary.LittleEndian.Uint32(data[end:]) {
		return 0
	}
	// The sizes that the flags announce come first, then the filter's id and length.
	header := bytes.NewReader(data[2:end])
	for range bits.OnesCount8(data[1]) {
		if _, err := binary.ReadUvarint(header); err != nil {
			return 0
		}
	}
	var filter [3]byte
	if _, err := io.ReadFull(header, filter[:]); err != nil || filter[0] != lzma2 {
		return 0
	}
	size, _ := lzma.DecodeDictCap(filter[2]) // the decoder refuses what this does
	return size
}
