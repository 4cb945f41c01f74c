package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/dotslash-sidecar/dotslash/sidecar"
)

// maxExplained is the longest statement that the query cache reads.
const maxExplained = 4 << 20

func explainCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "explain SQL",
		Short: "Say whether a statement is cached, and what it depends on or invalidates",
		Long: `Say whether a statement is cached, and what it depends on or invalidates. The statement is
never run. Its tables are looked up through mysql.schema_dsn, if that is set. "-" reads it from standard input.`,
		Example: `  dotslash explain --schema news 'SELECT title FROM stories WHERE id = ?'`,
	}
	cmd.SetFlagErrorFunc(func(_ *cobra.Command, err error) error {
		return fmt.Errorf("%w; put -- before a statement that starts with a dash", err)
	})
	settings := settingsFlags(cmd)
	schema := cmd.Flags().String("schema", "", "the `name` of the current schema (default: the one in mysql.schema_dsn)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		sql, err := statementFrom(args, cmd.InOrStdin())
		if err != nil {
			return err
		}
		return sidecar.Explain(cmd.Context(), *settings, *schema, sql, cmd.OutOrStdout())
	}
	return cmd
}

func statementFrom(args []string, in io.Reader) (string, error) {
	if len(args) != 1 {
		return "", errors.New(`give one statement, in quotes: dotslash explain 'SELECT ...'`)
	}
	if args[0] != "-" {
		return args[0], nil
	}
	text, err := io.ReadAll(io.LimitReader(in, maxExplained+1))
	if len(text) > maxExplained {
		return "", errors.New("the statement is over 4 MB; such a one is never cached, and invalidates everything")
	}
	return string(text), err
}
