package main

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/gitlabci/gitlabci"
)

// orchestrate runs one pipeline in each project, and cancels the others when one fails.
// If ctx ends they all run on, and a call with the same key and Resumed takes them up.
func orchestrate(ctx context.Context, client *gitlabci.Client, projects []gitlabci.Project, ref string, key gitlabci.PipelineKey) error {
	waiting, stopAll := context.WithCancel(ctx)
	defer stopAll()
	run := func(project gitlabci.Project) error {
		// A failure elsewhere must not cut this off, or we could not cancel what it starts.
		pipeline, err := client.Pipelines.CreateOnce(ctx, project, key, &gitlabci.CreatePipelineOptions{Ref: ref})
		if err != nil {
			stopAll()
			return err
		}
		ended, err := client.Pipelines.Wait(waiting, project, pipeline.ID, &gitlabci.WaitOptions{FailFast: true, ThroughManual: true})
		switch {
		case err == nil && ended.Status == gitlabci.StatusSuccess:
			return nil
		case ctx.Err() != nil:
			return ctx.Err()
		case err == nil:
			err = fmt.Errorf("pipeline %d has the status %s", ended.ID, ended.Status)
		case errors.Is(err, context.Canceled):
			err = fmt.Errorf("stopping pipeline %d, because another project has failed", pipeline.ID)
		}
		stopAll()
		return errors.Join(err, client.Pipelines.CancelTree(context.WithoutCancel(ctx), project, pipeline.ID))
	}

	failures := make([]error, len(projects))
	var all sync.WaitGroup
	for i, project := range projects {
		all.Go(func() {
			if err := run(project); err != nil {
				failures[i] = fmt.Errorf("%s: %w", project, err)
			}
		})
	}
	all.Wait()
	return errors.Join(failures...)
}
