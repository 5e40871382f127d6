package main

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/gitlabci/gitlabci"
)

// build says which pipeline to trigger, and which job's artifacts to unpack where.
type build struct {
	project                gitlabci.Project
	ref, version, job, dir string
}

// fetch builds a release and unpacks it, by calls that a job token may make.
func (b build) fetch(ctx context.Context, out io.Writer, client *gitlabci.Client) error {
	pipeline, err := client.Triggers.Run(ctx, b.project, &gitlabci.RunTriggerOptions{Ref: b.ref, Variables: map[string]string{"VERSION": b.version}})
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "Triggered pipeline %d: %s\n", pipeline.ID, pipeline.WebURL)

	if pipeline, err = client.Pipelines.Wait(ctx, b.project, pipeline.ID, nil); err != nil {
		return err
	} else if pipeline.Status != gitlabci.StatusSuccess {
		return fmt.Errorf("pipeline %d ended as %s", pipeline.ID, pipeline.Status)
	}

	// By id, since by ref we might get the artifacts of someone else's later run.
	job, err := client.Jobs.Find(ctx, b.project, pipeline.ID, b.job)
	if err != nil {
		return err
	}
	err = client.Artifacts.Extract(ctx, gitlabci.ProjectID(job.Pipeline.ProjectID), gitlabci.ArtifactSource{JobID: job.ID}, b.dir, nil)
	if err != nil {
		return err
	}

	fmt.Fprintf(out, "It succeeded. The artifacts of %q are in %s:\n", b.job, b.dir)
	return fs.WalkDir(os.DirFS(b.dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			fmt.Fprintf(out, "  %s %8d  %q\n", info.Mode(), info.Size(), path)
		}
		return err
	})
}
