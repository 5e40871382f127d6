package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/gitlabci/gitlabci"
)

// pipelineOfPush and then deploy make up the release bot.
func pipelineOfPush(ctx context.Context, client *gitlabci.Client, project gitlabci.Project, ref, sha string) (*gitlabci.Pipeline, error) {
	// Without Source, a second run could find a schedule's newer pipeline, and deploy again.
	return client.Pipelines.FindByCommit(ctx, project, sha, &gitlabci.FindByCommitOptions{Ref: ref, Source: gitlabci.SourcePush})
}

// deploy plays the named job unless someone has, and returns nil only if it succeeds.
func deploy(ctx context.Context, client *gitlabci.Client, pipeline *gitlabci.Pipeline, name string, show func(*gitlabci.Job)) error {
	opts := &gitlabci.WaitOptions{FailFast: true, FailIfBlocked: true}
	var named []*gitlabci.Job
	for queue := []*gitlabci.PipelineSummary{{ID: pipeline.ID, ProjectID: pipeline.ProjectID}}; len(queue) > 0; queue = queue[1:] {
		project := gitlabci.ProjectID(queue[0].ProjectID)
		if _, err := client.Pipelines.Wait(ctx, project, queue[0].ID, opts); err != nil && !errors.As(err, new(*gitlabci.BlockedError)) {
			return err
		}
		tree, err := client.Pipelines.Tree(ctx, project, queue[0].ID, nil)
		if err != nil {
			return err
		}
		for _, job := range append(tree.Jobs, tree.TriggerJobs...) {
			switch {
			case job.Name == name:
				named = append(named, job)
			case job.Status == gitlabci.StatusCanceled && !job.AllowFailure:
				return fmt.Errorf("job %q was canceled", job.Name)
			case job.DownstreamPipeline != nil: // It runs on, if the trigger job has no strategy.
				queue = append(queue, job.DownstreamPipeline)
			}
		}
	}
	if len(named) != 1 {
		return fmt.Errorf("there are %d jobs named %q", len(named), name)
	}
	job := named[0]
	if job.Status == gitlabci.StatusManual && job.DownstreamPipeline == nil {
		_, err := client.Jobs.Play(ctx, gitlabci.ProjectID(job.Pipeline.ProjectID), job.ID, &gitlabci.PlayJobOptions{OnlyIfWaiting: true})
		if err != nil && !errors.Is(err, gitlabci.ErrConflict) { // A conflict means that someone was quicker.
			return err
		}
	}
	show(job)
	job, err := client.Jobs.WaitFor(ctx, job, opts)
	if err == nil && (job.Status != gitlabci.StatusSuccess || job.DownstreamPipeline != nil && job.DownstreamPipeline.Status != gitlabci.StatusSuccess) {
		return fmt.Errorf("job %q, or its pipeline, has not succeeded: %s", name, job.WebURL)
	}
	return err
}
