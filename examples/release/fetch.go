package main

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/examples/internal/cli"
)

// fetch builds a release and unpacks it, by calls that a job token may make.
func (r release) fetch(ctx context.Context, out io.Writer, client *gitlabci.Client) error {
	pipeline, err := client.Triggers.Run(ctx, r.project, &gitlabci.RunTriggerOptions{Ref: r.ref, Variables: map[string]string{"VERSION": r.version}})
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "Triggered pipeline %d: %s\n", pipeline.ID, cli.Plain(pipeline.WebURL))

	if pipeline, err = client.Pipelines.Wait(ctx, r.project, pipeline.ID, &r.pace); err != nil {
		return err
	} else if pipeline.Status != gitlabci.StatusSuccess {
		return fmt.Errorf("pipeline %d ended as %s", pipeline.ID, pipeline.Status)
	}

	// By id, since by ref we might get the artifacts of someone else's later run.
	job, err := client.Jobs.Find(ctx, r.project, pipeline.ID, r.job)
	if err != nil {
		return err
	}
	err = client.Artifacts.Extract(ctx, gitlabci.ProjectID(job.Pipeline.ProjectID), gitlabci.ArtifactSource{JobID: job.ID}, r.dir, nil)
	if err != nil {
		return err
	}

	fmt.Fprintf(out, "It succeeded. The artifacts of %q are in %s:\n", r.job, cli.Plain(r.dir))
	return fs.WalkDir(os.DirFS(r.dir), ".", func(path string, entry fs.DirEntry, err error) error {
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
