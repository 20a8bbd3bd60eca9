package player

import (
	"testing"
	"time"
)

func TestAnAddressKeepsItsSecrets(t *testing.T) {
	address, err := ParseAddress("rtsp://ann:secret@tv.example/one?token=secret")
	if err != nil {
		t.Fatal(err)
	}
	shifted := address.Shifted(1500 * time.Millisecond)
	if shifted.String() != "rtsp://tv.example/one" || shifted.url.RawQuery != "token=secret&shift=1.500s" || shifted.hostPort() != "tv.example:554" {
		t.Errorf("%v has the query %q and dials %s", shifted, shifted.url.RawQuery, shifted.hostPort())
	}
}
