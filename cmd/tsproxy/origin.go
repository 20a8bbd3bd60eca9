package main

import "github.com/spf13/cobra"

func originCommand() *cobra.Command {
	return &cobra.Command{Use: "origin"}
}
