package main

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/joblog"
)

// configCheck says what is wrong with a pipeline's configuration, as Lint.Stored can.
type configCheck func(context.Context, *gitlabci.Client, *gitlabci.Pipeline) string

// whyFailed prints each cause of a pipeline's failure, with up to that many lines of log.
func whyFailed(ctx context.Context, out io.Writer, client *gitlabci.Client, project gitlabci.Project, pipelineID int64, lines int, check configCheck) error {
	pipeline, err := client.Pipelines.Get(ctx, project, pipelineID)
	if err != nil {
		return err
	}
	failures, err := client.Pipelines.Failures(ctx, project, pipelineID, &gitlabci.FailuresOptions{Lines: lines})
	if err != nil {
		return err
	}

	if at, err := client.ParseURL(pipeline.WebURL); err == nil {
		project = at.Project // A path says more than an id.
	}
	fmt.Fprintf(out, "Pipeline %d of %s on %s: %s\n", pipeline.ID, project, plain(pipeline.Ref), pipeline.Status)
	if len(failures) == 0 {
		fmt.Fprintln(out, "No job has failed it.")
	}
	for _, f := range failures {
		title, link, details := describe(f)
		if f.Job == nil && f.External == nil {
			details = check(ctx, client, f.Pipeline)
		}
		if f.Pipeline.ID != pipeline.ID {
			title += fmt.Sprintf(", in downstream pipeline %d", f.Pipeline.ID)
		}
		fmt.Fprintf(out, "\n✗ %s\n  %s\n", plain(title), link)
		printLines(out, "  │ ", details)
		printLines(out, "  likely cause: ", string(f.Cause))
		for _, test := range f.Tests {
			printLines(out, "  failed test: ", strings.TrimSpace(test.Classname+" "+test.Name))
			printLines(out, "    │ ", string(test.SystemOutput))
		}
		if f.Err != nil {
			printLines(out, "  not all could be read: ", f.Err.Error())
		}
	}
	return nil
}

// describe tells the three kinds of failure apart.
func describe(f *gitlabci.Failure) (title, link, details string) {
	switch {
	case f.Job != nil:
		reason := strings.ReplaceAll(string(f.Job.FailureReason), "_", " ")
		return fmt.Sprintf("%s (stage %s): %s", f.Job.Name, f.Job.Stage, reason), f.Job.WebURL, strings.Join(f.Lines, "\n")
	case f.External != nil:
		details = strings.TrimSpace(f.External.Description + "\n" + f.External.TargetURL)
		return f.External.Name + ": another system reported a failure", f.Pipeline.WebURL, details
	}
	return fmt.Sprintf("pipeline %d failed, and none of its jobs did", f.Pipeline.ID), f.Pipeline.WebURL, ""
}

// printLines leaves out the escapes on which a terminal would act.
func printLines(out io.Writer, prefix, text string) {
	for line, err := range joblog.Lines(strings.NewReader(text)) {
		if err == nil { // Reading a string cannot fail.
			fmt.Fprintln(out, prefix+line.Text)
		}
	}
}

// plain spells out such escapes in a name that anyone may have chosen.
func plain(name string) string {
	quoted := fmt.Sprintf("%q", name)
	return quoted[1 : len(quoted)-1]
}
