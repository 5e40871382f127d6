package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/gitlabci/gitlabci"
)

// gate returns nil only if the pipeline that decides a merge request passes. sha is the
// commit that was just pushed, or empty.
func gate(ctx context.Context, out io.Writer, client *gitlabci.Client, mr gitlabci.Location, sha string) error {
	wait := &gitlabci.MergeRequestWaitOptions{SHA: sha, WaitOptions: gitlabci.WaitOptions{FailIfBlocked: true}}
	// A deploy is left out, since it would run again even over a newer one.
	retry := &gitlabci.RetryFailedOptions{Only: func(job *gitlabci.Job) bool { return job.FailureReason.Infrastructure() && job.Stage != "deploy" }}
	for retried := int64(0); ; {
		pipeline, err := client.Pipelines.WaitForMergeRequest(ctx, mr.Project, mr.MergeRequestIID, wait)
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "Pipeline %d: %s\n", pipeline.ID, pipeline.Status)
		if pipeline.Status == gitlabci.StatusSuccess {
			return nil
		}
		project := gitlabci.ProjectID(pipeline.ProjectID) // It may be a fork.
		var attempts []*gitlabci.Job
		if pipeline.Status == gitlabci.StatusFailed && pipeline.ID != retried {
			retried = pipeline.ID
			if attempts, err = client.Pipelines.RetryFailed(ctx, project, pipeline.ID, retry); len(attempts) > 0 {
				fmt.Fprintf(out, "Jobs that a runner or GitLab failed, and that are running again: %d\n", len(attempts))
				continue
			}
		}
		failures, readErr := client.Pipelines.Failures(ctx, project, pipeline.ID, nil)
		for _, f := range failures {
			switch {
			case f.Job != nil:
				fmt.Fprintf(out, "✗ %q: %s\n", f.Job.Name, f.Job.FailureReason)
			case f.External != nil:
				fmt.Fprintf(out, "✗ %q: %q\n", f.External.Name, f.External.Description)
			default:
				fmt.Fprintf(out, "✗ no job failed, so the configuration may be broken: %s\n", f.Pipeline.WebURL)
			}
			for _, line := range f.Lines { // They have no terminal escapes.
				fmt.Fprintln(out, "  │", line)
			}
		}
		return errors.Join(fmt.Errorf("the pipeline did not pass: %s", pipeline.WebURL), err, readErr)
	}
}
