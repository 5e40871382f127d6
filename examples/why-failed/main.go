// Why-failed explains a failed pipeline: which jobs, the lines that matter, and
// which tests.
//
//	why-failed https://gitlab.com/group/app/-/pipelines/123
//
// The address may also be a job's. It must be on the GitLab that the environment
// names. Without one, the pipeline comes from a built-in test server.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/examples/internal/cli"
)

const help = `
Usage: why-failed [-lines N] [URL]

Why-failed explains a failed pipeline. It names the jobs that failed it, also in
the pipelines that it triggered, and shows their failed tests and the lines of
their logs that matter. URL is the web address of the pipeline or of one of its
jobs. Without it, the pipeline comes from a built-in test server.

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
	pipeline, err := client.Pipelines.Get(ctx, at.Project, at.PipelineID)
	if err != nil {
		return err
	}
	failures, err := client.Pipelines.Failures(ctx, at.Project, at.PipelineID, &gitlabci.FailuresOptions{Lines: lines})
	if err != nil {
		return err
	}

	fmt.Fprintf(out, "Pipeline %d of %s on %s: %s\n", pipeline.ID, cli.Plain(at.Project), cli.Plain(pipeline.Ref), cli.Plain(pipeline.Status))
	if len(failures) == 0 {
		fmt.Fprintln(out, "No job has failed it.")
	}
	for _, f := range failures {
		title, link, details := cause(ctx, client, f)
		if f.Pipeline.ID != pipeline.ID {
			title += fmt.Sprintf(", in downstream pipeline %d", f.Pipeline.ID)
		}
		fmt.Fprintf(out, "\n✗ %s\n  %s\n", cli.Plain(title), cli.Plain(link))
		cli.Print(out, "  │ ", details)
		for _, test := range f.Tests {
			cli.Print(out, "  failed test: ", strings.TrimSpace(test.Classname+" "+test.Name))
			cli.Print(out, "    │ ", string(test.SystemOutput))
		}
		if f.Err != nil {
			cli.Print(out, "  not all could be read: ", f.Err.Error())
		}
	}
	return nil
}

// cause tells the three kinds of failure apart.
func cause(ctx context.Context, client *gitlabci.Client, f *gitlabci.Failure) (title, link, details string) {
	switch {
	case f.Job != nil:
		reason := strings.ReplaceAll(string(f.Job.FailureReason), "_", " ")
		return fmt.Sprintf("%s (stage %s): %s", f.Job.Name, f.Job.Stage, reason), f.Job.WebURL, strings.Join(f.Lines, "\n")
	case f.External != nil:
		details = strings.TrimSpace(f.External.Description + "\n" + f.External.TargetURL)
		return f.External.Name + ": another system reported a failure", f.Pipeline.WebURL, details
	}
	return fmt.Sprintf("pipeline %d failed, and none of its jobs did", f.Pipeline.ID), f.Pipeline.WebURL, cli.ConfigErrors(ctx, client, f.Pipeline)
}
