package main

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/admin"
)

const tokenVariable = "TSPROXY_HTTP_TOKEN"

func operatorCommands() []*cobra.Command { return []*cobra.Command{statusCommand(), versionCommand()} }

func statusCommand() *cobra.Command {
	var address, tokenFile string
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show what a running node holds and serves",
		Long: `Show what a running node holds and serves, from its HTTP API.

A node's http_token is read from --token-file or from $` + tokenVariable + `.`,
		Example: `  tsproxy status
  tsproxy status --http dslam-7.example:9554 --token-file token --json`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			token, err := readToken(tokenFile)
			if err != nil {
				return err
			}
			status, err := admin.FetchStatus(cmd.Context(), address, token)
			if err != nil {
				return err
			}
			if asJSON {
				return json.NewEncoder(cmd.OutOrStdout()).Encode(status)
			}
			return admin.PrintStatus(cmd.OutOrStdout(), &status)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&address, "http", "127.0.0.1:9554", "the node's HTTP `address`, or its URL")
	flags.StringVar(&tokenFile, "token-file", "", "`file` that holds the node's token")
	flags.BoolVar(&asJSON, "json", false, "print the status as JSON")
	return cmd
}

func readToken(file string) (string, error) {
	if file == "" {
		return strings.TrimSpace(os.Getenv(tokenVariable)), nil
	}
	text, err := os.ReadFile(file)
	if err != nil {
		return "", fmt.Errorf("--token-file: %w; name a file that holds the node's http_token", err)
	}
	return strings.TrimSpace(strings.TrimPrefix(string(text), "\ufeff")), nil
}
