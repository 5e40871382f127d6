package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gitlabci/gitlabci"
)

// pipelineOfPush and then deploy make up the release bot.
func pipelineOfPush(ctx context.Context, client *gitlabci.Client, project gitlabci.Project, ref, sha string) (*gitlabci.Pipeline, error) {
	ctx, stop := context.WithTimeout(ctx, 5*time.Minute) // Some commits never get a pipeline.
	defer stop()
	// Without Source, a second run could find a schedule's newer pipeline, and deploy again.
	return client.Pipelines.FindByCommit(ctx, project, sha, &gitlabci.FindByCommitOptions{Ref: ref, Source: gitlabci.SourcePush})
}

// deploy plays the named job unless someone has, and returns nil only if it succeeds.
// It calls show before it waits for that job.
func deploy(ctx context.Context, client *gitlabci.Client, top *gitlabci.Pipeline, name string, show func(*gitlabci.Job)) (err error) {
	project, opts := gitlabci.ProjectID(top.ProjectID), &gitlabci.WaitOptions{FailFast: true, FailIfBlocked: true}
	defer func() {
		if err != nil && errors.Is(ctx.Err(), context.Canceled) {
			err = errors.Join(err, client.Pipelines.CancelTree(context.WithoutCancel(ctx), project, top.ID))
		}
	}()
	var s search
	for _, wait := range []*gitlabci.WaitOptions{opts, nil} { // The second look sees what people did during the wait.
		s = search{client: client, name: name, wait: wait}
		if err := s.look(ctx, project, top.ID); err != nil {
			return err
		}
	}
	if len(s.found) != 1 {
		return fmt.Errorf("pipeline %d and those below it have %d jobs named %q", top.ID, len(s.found), name)
	}
	job := s.found[0]
	if job.Status == gitlabci.StatusManual && job.DownstreamPipeline == nil {
		if s.untriggered != "" && job.Pipeline.ID != top.ID {
			return fmt.Errorf("the pipeline that %q has yet to trigger may have a job %q too", s.untriggered, name)
		}
		_, err := client.Jobs.Play(ctx, gitlabci.ProjectID(job.Pipeline.ProjectID), job.ID, &gitlabci.PlayJobOptions{OnlyIfWaiting: true})
		if err != nil && !errors.Is(err, gitlabci.ErrConflict) { // A conflict means that someone was quicker.
			return err
		}
	}
	show(job)
	if job, err = client.Jobs.WaitFor(ctx, job, opts); err != nil {
		return err
	} else if job.Status != gitlabci.StatusSuccess {
		return fmt.Errorf("job %q has the status %s: %s", name, job.Status, job.WebURL)
	} else if job.DownstreamPipeline == nil {
		return nil
	}
	// A trigger job with no strategy succeeds as soon as its pipeline has begun.
	down, err := client.Pipelines.Wait(ctx, gitlabci.ProjectID(job.DownstreamPipeline.ProjectID), job.DownstreamPipeline.ID, opts)
	if err == nil && down.Status != gitlabci.StatusSuccess {
		return fmt.Errorf("the pipeline of job %q has the status %s: %s", name, down.Status, down.WebURL)
	}
	return err
}

// search finds the jobs of one name in a tree, and fails unless all else has passed so far.
type search struct {
	client      *gitlabci.Client
	name        string
	wait        *gitlabci.WaitOptions // If set, each pipeline first has to come to rest.
	found       []*gitlabci.Job
	untriggered string // a trigger job that may yet add a pipeline
}

func (s *search) look(ctx context.Context, project gitlabci.Project, pipelineID int64) error {
	if s.wait != nil {
		if _, err := s.client.Pipelines.Wait(ctx, project, pipelineID, s.wait); err != nil && !errors.As(err, new(*gitlabci.BlockedError)) {
			return err
		}
	}
	tree, err := s.client.Pipelines.Tree(ctx, project, pipelineID, nil)
	if err != nil {
		return err
	}
	for _, job := range append(tree.Jobs, tree.TriggerJobs...) {
		switch down := job.DownstreamPipeline; {
		case job.Name == s.name:
			s.found = append(s.found, job)
		case down != nil && job.Status != gitlabci.StatusCanceled:
			if err := s.look(ctx, gitlabci.ProjectID(down.ProjectID), down.ID); err != nil {
				return err
			}
		case job.Status == gitlabci.StatusCreated || job.Status == gitlabci.StatusManual:
			if job.IsTrigger {
				s.untriggered = job.Name
			}
		case job.Status != gitlabci.StatusSuccess && job.Status != gitlabci.StatusSkipped && !job.AllowFailure:
			return fmt.Errorf("job %q has the status %s: %s", job.Name, job.Status, job.WebURL)
		}
	}
	return nil
}
