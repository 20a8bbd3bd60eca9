package sequence

import "testing"

func FuzzNacks(f *testing.F) {
	const most = 256
	f.Add([]byte{0x81, 205, 0, 3, 0, 0, 0, 1, 0, 0, 0, 2, 0, 9, 0xff, 0xff})
	f.Fuzz(func(t *testing.T, datagram []byte) {
		ReadNacks(datagram, most, func(_ uint32, numbers []uint16) {
			if len(numbers) > most+16 {
				t.Errorf("%d numbers", len(numbers))
			}
		})
	})
}
