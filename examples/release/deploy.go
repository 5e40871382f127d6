package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/examples/internal/cli"
)

// deploy is the release bot. If it is run again, it follows the same deployment.
func (r release) deploy(ctx context.Context, out io.Writer, client *gitlabci.Client) (err error) {
	soon, stop := context.WithTimeout(ctx, 5*time.Minute) // Some commits never get a pipeline.
	defer stop()
	pipeline, err := client.Pipelines.FindByCommit(soon, r.project, r.commit, &gitlabci.FindByCommitOptions{WaitOptions: r.pace, Ref: r.ref})
	if err != nil {
		return fmt.Errorf("looking for a pipeline on %s: %w", r.ref, err)
	}
	fmt.Fprintf(out, "Found pipeline %d: %s\n", pipeline.ID, cli.Plain(pipeline.WebURL))
	defer func() {
		if err != nil && ctx.Err() != nil {
			fmt.Fprintf(out, "Canceling pipeline %d and all that it triggered.\n", pipeline.ID)
			err = errors.Join(err, client.Pipelines.CancelTree(context.WithoutCancel(ctx), r.project, pipeline.ID))
		}
	}()

	job, err := client.Jobs.Find(ctx, r.project, pipeline.ID, r.deployJob)
	if err != nil {
		return err
	}
	project := gitlabci.ProjectID(job.Pipeline.ProjectID) // It may be downstream.
	r.pace.FailIfBlocked = true
	if _, err := client.Jobs.Wait(ctx, project, job.ID, &r.pace); err != nil {
		return err
	}
	if _, err := client.Jobs.Play(ctx, project, job.ID, &gitlabci.PlayJobOptions{OnlyIfWaiting: true}); errors.Is(err, gitlabci.ErrConflict) {
		fmt.Fprintf(out, "Job %d is not waiting to be played.\n", job.ID)
	} else if err != nil {
		return err
	}

	for followed := int64(0); followed != job.ID; { // GitLab may retry the job by itself.
		followed = job.ID
		log, err := client.Jobs.FollowLog(ctx, project, job.ID, &r.pace)
		if err != nil {
			return err
		}
		if err := errors.Join(cli.PrintLog(out, "  │ ", log), log.Close()); err != nil {
			return err
		}
		if job, err = client.Jobs.Find(ctx, project, job.Pipeline.ID, r.deployJob); err != nil {
			return err
		}
	}
	if job.Status != gitlabci.StatusSuccess {
		return fmt.Errorf("job %q ended as %s: %s", job.Name, job.Status, job.WebURL)
	}
	fmt.Fprintf(out, "Job %q succeeded.\n", job.Name)
	return nil
}
