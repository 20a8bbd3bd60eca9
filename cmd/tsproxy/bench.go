package main

import (
	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/bench"
)

// benchCommand's flags are in package bench, which then has one name to export.
func benchCommand() *cobra.Command { return bench.Command() }
