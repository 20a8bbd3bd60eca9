package progress

import (
	"context"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestOnlyLongTasksShow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var terminal strings.Builder
		ctx, cancel := context.WithCancel(ShowOn(t.Context(), &terminal))
		bar := Start(ctx, "counting", 4)
		defer bar.Close()
		if err := bar.Step(); err != nil || terminal.Len() > 0 {
			t.Errorf("at once: %q, %v", &terminal, err)
		}
		time.Sleep(2 * patience)
		cancel()
		if err := bar.Step(); !errors.Is(err, context.Canceled) || !strings.Contains(terminal.String(), "counting  50%") {
			t.Errorf("later: %q, %v", &terminal, err)
		}
	})
}
