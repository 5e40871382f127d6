// Why-failed explains a failed pipeline: which jobs, the lines that matter, and
// which tests.
//
//	why-failed https://gitlab.com/group/app/-/pipelines/123
//
// The address may also be a job's or a merge request's. It must be on the GitLab that
// the environment names. Without one, the pipeline comes from a built-in test server.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/examples/internal/cli"
)

const help = `
Usage: why-failed [-lines N] [URL]

Why-failed explains a failed pipeline. It names the jobs that failed it, also in
the pipelines that it triggered, and shows their failed tests and the lines of
their logs that matter. URL is the web address of the pipeline, of one of its
jobs, or of the merge request that it decides. Without it, the pipeline comes
from a built-in test server.

Changes: none. It only reads.

` + cli.Variables

func main() {
	var address string
	lines := flag.Int("lines", 12, "how many lines of each log to show; 0 means 20")
	cli.Parse(help, &address)
	if *lines < 0 {
		cli.Refuse("-lines must not be negative")
	}
	cli.Run(func(ctx context.Context) error { return run(ctx, os.Stdout, address, *lines) })
}

func run(ctx context.Context, out io.Writer, address string, lines int) error {
	if address == "" {
		server, demo := startDemo()
		defer server.Close()
		fmt.Fprint(out, "Using the built-in test server. Pass a pipeline's URL to use your GitLab.\n\n")
		return explain(ctx, out, server.Client(), demo, lines)
	}
	client, err := gitlabci.NewClient(gitlabci.FromEnv())
	if err != nil {
		return err
	}
	return explain(ctx, out, client, address, lines)
}

func explain(ctx context.Context, out io.Writer, client *gitlabci.Client, address string, lines int) error {
	at, err := cli.Pipeline(ctx, client, address)
	if err != nil {
		return err
	}
	return whyFailed(ctx, cli.Terminal{Writer: out}, client, at.Project, at.PipelineID, lines, cli.ConfigErrors)
}
