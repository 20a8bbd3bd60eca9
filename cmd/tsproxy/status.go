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

func operatorCommands() []*cobra.Command {
	return []*cobra.Command{statusCommand(), sessionsCommand(), versionCommand()}
}

func statusCommand() *cobra.Command {
	var node nodeFlags
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show what a running node holds and serves",
		Long: `Show what a running node holds and serves, from its HTTP API.

A node's http_token is read from --token-file or from $` + tokenVariable + `.`,
		Example: `  tsproxy status
  tsproxy status --http dslam-7.example:9554 --token-file token --json`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			client, err := node.client()
			if err != nil {
				return err
			}
			status, err := client.Status(cmd.Context())
			if err != nil {
				return err
			}
			if node.asJSON {
				return json.NewEncoder(cmd.OutOrStdout()).Encode(status)
			}
			return admin.PrintStatus(cmd.OutOrStdout(), &status)
		},
	}
	node.add(cmd, "status")
	return cmd
}

// nodeFlags are those of a command that asks a running node.
type nodeFlags struct {
	address, tokenFile string
	asJSON             bool
}

func (n *nodeFlags) add(cmd *cobra.Command, result string) {
	flags := cmd.Flags()
	flags.StringVar(&n.address, "http", "127.0.0.1:9554", "the node's HTTP `address`, or its URL")
	flags.StringVar(&n.tokenFile, "token-file", "", "`file` that holds the node's token")
	flags.BoolVar(&n.asJSON, "json", false, "print the "+result+" as JSON")
}

func (n *nodeFlags) client() (admin.Client, error) {
	token, err := readToken(n.tokenFile)
	return admin.Client{Address: n.address, Token: token}, err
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
