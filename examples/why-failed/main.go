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
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/joblog"
)

func main() {
	lines := flag.Int("lines", 12, "how many lines of each log to show")
	flag.Parse()
	if err := run(context.Background(), os.Stdout, flag.Arg(0), *lines); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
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
	at, err := client.ParseURL(address)
	if err != nil {
		return fmt.Errorf("%w (GITLAB_URL names the server)", err)
	}
	if at.JobID != 0 {
		job, err := client.Jobs.Get(ctx, at.Project, at.JobID)
		if err != nil {
			return err
		}
		at.PipelineID = job.Pipeline.ID
	}
	if at.PipelineID == 0 {
		return errors.New("that is not the address of a pipeline or a job")
	}
	pipeline, err := client.Pipelines.Get(ctx, at.Project, at.PipelineID)
	if err != nil {
		return err
	}
	failures, err := client.Pipelines.Failures(ctx, at.Project, at.PipelineID, &gitlabci.FailuresOptions{Lines: lines})
	if err != nil {
		return err
	}

	fmt.Fprintf(out, "Pipeline %d of %s on %s: %s\n", pipeline.ID, at.Project, pipeline.Ref, pipeline.Status)
	if len(failures) == 0 {
		fmt.Fprintln(out, "No job has failed it.")
	}
	for _, f := range failures {
		describe(out, f, f.Pipeline.ID != pipeline.ID)
	}
	return nil
}

func describe(out io.Writer, f *gitlabci.Failure, downstream bool) {
	if f.Job == nil {
		fmt.Fprintf(out, "\n✗ pipeline %d failed before any job ran\n  %s\n", f.Pipeline.ID, f.Pipeline.WebURL)
		quote(out, "  │ ", f.Pipeline.YAMLErrors)
		return
	}
	title := fmt.Sprintf("%s (stage %s): %s", f.Job.Name, f.Job.Stage, strings.ReplaceAll(string(f.Job.FailureReason), "_", " "))
	if downstream {
		title += fmt.Sprintf(", in downstream pipeline %d", f.Pipeline.ID)
	}
	quote(out, "\n✗ ", title)
	fmt.Fprintf(out, "  %s\n", f.Job.WebURL)
	quote(out, "  │ ", strings.Join(f.Lines, "\n"))
	for _, test := range f.Tests {
		quote(out, "  failed test: ", strings.TrimSpace(test.Classname+" "+test.Name))
		quote(out, "      ", string(test.SystemOutput))
	}
	if f.Err != nil {
		fmt.Fprintf(out, "  (not all could be read: %v)\n", f.Err)
	}
}

// quote prints text line by line, without any terminal escapes that it holds.
func quote(out io.Writer, prefix, text string) {
	for line, err := range joblog.Lines(strings.NewReader(text)) {
		if err == nil {
			fmt.Fprintln(out, prefix+line.Text)
		}
	}
}
