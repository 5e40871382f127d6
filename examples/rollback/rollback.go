package main

import (
	"context"
	"fmt"

	"github.com/gitlabci/gitlabci"
)

// rollBack returns nil only if every job that deploys the commit has succeeded, and no
// other commit has followed. With the same sha, calling it again finishes the work.
func rollBack(ctx context.Context, client *gitlabci.Client, project gitlabci.Project, environment, sha string) error {
	jobs, err := client.Deployments.RollBack(ctx, project, environment, &gitlabci.RollBackOptions{SHA: sha})
	if err != nil {
		return err
	}
	opts := &gitlabci.WaitOptions{FailIfBlocked: true}
	for i, job := range jobs {
		if jobs[i], err = client.Jobs.WaitFor(ctx, job, opts); err != nil {
			return err
		}
		status, link := jobs[i].Status, jobs[i].WebURL
		if down := jobs[i].DownstreamPipeline; down != nil && status == gitlabci.StatusSuccess { // It may not have waited.
			pipeline, err := client.Pipelines.Wait(ctx, gitlabci.ProjectID(down.ProjectID), down.ID, opts)
			if err != nil {
				return err
			}
			status, link = pipeline.Status, pipeline.WebURL
		}
		if status != gitlabci.StatusSuccess {
			return fmt.Errorf("rolling back to %s: %q has the status %s: %s", job.Pipeline.SHA, job.Name, status, link)
		}
	}
	// RollBack does not stop another commit's deployment, which would undo it.
	recent := &gitlabci.ListDeploymentsOptions{
		ListOptions: gitlabci.ListOptions{Limit: 100}, Environment: environment, OrderBy: gitlabci.DeploymentOrderUpdatedAt, Sort: gitlabci.SortDesc,
	}
	deployments, err := client.Deployments.List(project, recent).Collect(ctx)
	for _, d := range deployments {
		for _, job := range jobs {
			isLater := d.Status == gitlabci.DeploymentStatusRunning || d.Status == gitlabci.DeploymentStatusSuccess && d.UpdatedAt.After(job.FinishedAt)
			if isLater && d.SHA != job.Pipeline.SHA {
				return fmt.Errorf("rolling back to %s: deployment %d, of %s, is running or has finished since", job.Pipeline.SHA, d.ID, d.SHA)
			}
		}
	}
	return err
}
