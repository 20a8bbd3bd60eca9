package epg_test

import (
	"fmt"
	"time"

	"github.com/tsproxy/tsproxy/epg"
)

func ExampleSlots() {
	var guide epg.Guide = epg.Slots(15 * time.Minute)
	p, _ := guide.At("one", time.Date(2026, 5, 10, 20, 20, 0, 0, time.UTC))
	fmt.Println(p.Start.Format("15:04"), p.Stop.Format("15:04"))
	// Output: 20:15 20:30
}
