package main

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/dotslash-sidecar/dotslash/rubbos"
)

const (
	dsnUsage      = "the database, as user:password@tcp(HOST:PORT)/NAME (required)"
	siteUsage     = "news, or books for the bookstore"
	dotslashUsage = "the sidecar's program (default: the one beside this program)"
)

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "rubbos",
		Short:         "A news site and a bookstore, their data and their visitors, for measuring DotSlash",
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf(`%w; see "%s --help"`, err, cmd.CommandPath())
	})
	root.AddCommand(seedCommand(), serveCommand(), loadCommand(), demoCommand(), benchCommand())
	return root
}

// command calls run with the options that its flags have filled in.
func command[Options any](name, short string, run func(context.Context, Options, io.Writer) error) (*cobra.Command, *Options) {
	options := new(Options)
	return &cobra.Command{
		Use: name, Short: short, Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return run(cmd.Context(), *options, cmd.OutOrStdout()) },
	}, options
}

func seedCommand() *cobra.Command {
	cmd, options := command("seed", "Create the site's tables and fill them", rubbos.Seed)
	flags := cmd.Flags()
	flags.StringVar(&options.Site, "site", "news", siteUsage)
	flags.StringVar(&options.DSN, "dsn", "", dsnUsage)
	flags.Float64Var(&options.Scale, "scale", 0.1, "1 is 500,000 users and two years of stories, or 2.8 million customers")
	flags.Uint64Var(&options.Seed, "seed", 1, "the same scale and seed give the same rows")
	flags.BoolVar(&options.Overwrite, "overwrite", false, "replace the site's tables if they exist")
	cobra.CheckErr(cmd.MarkFlagRequired("dsn"))
	return cmd
}

func serveCommand() *cobra.Command {
	cmd, options := command("serve", "Run the site", rubbos.Serve)
	flags := cmd.Flags()
	flags.StringVar(&options.Site, "site", "news", siteUsage)
	flags.StringVar(&options.DSN, "dsn", "", dsnUsage)
	flags.StringVar(&options.Listen, "listen", "127.0.0.1:8000", "the address to serve on")
	flags.StringVar((*string)(&options.Driver), "driver", string(rubbos.DriverDotSlash), "dotslash, or mysql for a baseline with no cache")
	flags.IntVar(&options.Connections, "connections", 16, "the most connections to the database, and pages rendered at once")
	cobra.CheckErr(cmd.MarkFlagRequired("dsn"))
	return cmd
}

func loadCommand() *cobra.Command {
	cmd, options := command("load", "Send emulated visitors to the site, and report what they got", rubbos.Load)
	flags := cmd.Flags()
	flags.StringVar(&options.Site, "site", "news", siteUsage)
	flags.Float64Var(&options.Scale, "scale", 0, "that the bookstore was seeded with, so that any customer may return (default: only the first 1,000)")
	flags.StringVar(&options.URL, "url", "http://127.0.0.1:8000", "the site, as visitors type it")
	flags.StringVar(&options.DNS, "dns", "", "HOST:PORT of the sidecar's DNS server (default: the system's resolver)")
	flags.StringSliceVar(&options.Admins, "admin", nil, "HOST:PORT of each sidecar's admin port, for the hit ratio")
	flags.StringVar(&options.Mix, "mix", "", "read-only (default) or submission; for books, browsing (default), shopping or ordering")
	flags.IntVar(&options.Visitors, "visitors", 100, "how many browse at once")
	flags.DurationVar(&options.Duration, "duration", time.Minute, "how long they stay")
	flags.DurationVar(&options.Think, "think", 7*time.Second, "their mean pause before each page")
	flags.DurationVar(&options.Timeout, "timeout", 7*time.Second, "how long they wait for a page")
	flags.Uint64Var(&options.Seed, "seed", 1, "for their choices")
	return cmd
}

func demoCommand() *cobra.Command {
	cmd, options := command("demo", "Play a flash crowd without DotSlash and with it", rubbos.Demo)
	flags := cmd.Flags()
	flags.StringVar(&options.Dotslash, "dotslash", "", dotslashUsage)
	flags.Float64Var(&options.Crowd, "crowd", 2.6, "what the crowd asks for, as a multiple of the site's capacity")
	return cmd
}

func benchCommand() *cobra.Command {
	cmd, options := command("bench", "Run the DotSlash paper's experiment (as root; over an hour, or 10 minutes with --quick)", rubbos.Bench)
	flags := cmd.Flags()
	flags.StringVar(&options.Dotslash, "dotslash", "", dotslashUsage)
	flags.BoolVar(&options.Quick, "quick", false, "run READ1, READ3 and READ4, once each")
	flags.StringSliceVar(&options.Only, "only", nil, "run only these: READ0 to READ5, READ4T, SUB0 to SUB6, SUB6S, spike, ttl, books, semantic, calm")
	flags.IntVar(&options.Runs, "runs", 0, "of each headline case (default 3, or 1 with --quick)")
	flags.Float64Var(&options.HostCores, "host-cores", 0, "each web host's CPU quota (default 3.5% of the machine)")
	flags.Float64Var(&options.Scale, "scale", 1, "the size of the data; 1 is the paper's")
	flags.IntVar(&options.BookPages, "book-pages", 0, "for books, the pages that warm each cache, and then as many are measured; semantic takes half (default 6000)")
	flags.StringVar(&options.JSON, "json", "", "write the results to this file")
	flags.StringVar(&options.Plots, "plots", "bench-plots", `the directory for SVG plots; "" for none`)
	return cmd
}
