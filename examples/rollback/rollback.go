package main

import (
	"context"
	"fmt"

	"github.com/gitlabci/gitlabci"
)

// rollBack deploys a commit again, or with an empty sha the one before the live one. It
// returns nil only if each of its jobs succeeds.
func rollBack(ctx context.Context, client *gitlabci.Client, project gitlabci.Project, environment, sha string) error {
	opts := &gitlabci.WaitOptions{FailIfBlocked: true}
	jobs, err := client.Deployments.RollBack(ctx, project, environment, &gitlabci.RollBackOptions{SHA: sha})
	for _, job := range jobs {
		if job, err = client.Jobs.WaitFor(ctx, job, opts); err != nil {
			return err
		}
		below := &gitlabci.Pipeline{Status: job.Status}
		if down := job.DownstreamPipeline; down != nil { // With no strategy, a trigger job does not wait for it.
			if below, err = client.Pipelines.Wait(ctx, gitlabci.ProjectID(down.ProjectID), down.ID, opts); err != nil {
				return err
			}
		}
		if job.Status != gitlabci.StatusSuccess || below.Status != gitlabci.StatusSuccess {
			return fmt.Errorf("rolling back to %s: job %q, or its pipeline, has not succeeded: %s", job.Pipeline.SHA, job.Name, job.WebURL)
		}
	}
	return err
}
