// Release is a script for a CI job that holds nothing but its CI_JOB_TOKEN. It
// triggers another project's pipeline, waits for it, and unpacks a job's artifacts.
//
// Without -project it runs on a built-in test server. With it, that project must
// have the job's own on its job token allowlist.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

type release struct {
	project                gitlabci.Project
	ref, job, version, dir string
	pace                   *gitlabci.WaitOptions
}

func main() {
	var r release
	flag.StringVar((*string)(&r.project), "project", "", "the project that builds the release, such as group/builder")
	flag.StringVar(&r.ref, "ref", "main", "its branch or tag")
	flag.StringVar(&r.job, "job", "package", "the job whose artifacts to fetch")
	flag.StringVar(&r.version, "version", "1.4.0", "passed to the pipeline as VERSION")
	flag.StringVar(&r.dir, "dir", "dist", "where to unpack them; the demo uses a temporary folder")
	flag.Parse()
	if err := run(context.Background(), os.Stdout, r); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(ctx context.Context, out io.Writer, r release) (err error) {
	var client *gitlabci.Client
	if r.project == "" {
		server := gitlabcitest.NewServer()
		defer server.Close()
		demo, jobToken, err := setUpDemo(ctx, server)
		if err != nil {
			return err
		}
		if r.dir, err = os.MkdirTemp("", "release"); err != nil {
			return err
		}
		defer os.RemoveAll(r.dir)
		client, r.project, r.pace = server.Client(gitlabci.WithJobToken(jobToken)), demo, &gitlabci.WaitOptions{Interval: 50 * time.Millisecond}
		fmt.Fprint(out, "Using the built-in test server. In a CI job, pass -project group/builder.\n\n")
	} else {
		// Not FromEnv, which would prefer an access token if the job had one.
		client, err = gitlabci.NewClient(gitlabci.WithBaseURL(os.Getenv("CI_API_V4_URL")), gitlabci.WithJobToken(os.Getenv("CI_JOB_TOKEN")))
		if err != nil {
			return fmt.Errorf("%w (this needs a CI job's CI_API_V4_URL and CI_JOB_TOKEN)", err)
		}
	}
	return r.fetch(ctx, out, client)
}

func (r release) fetch(ctx context.Context, out io.Writer, client *gitlabci.Client) error {
	pipeline, err := client.Triggers.Run(ctx, r.project, &gitlabci.RunTriggerOptions{Ref: r.ref, Variables: map[string]string{"VERSION": r.version}})
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "Triggered pipeline %d: %s\n", pipeline.ID, pipeline.WebURL)

	if pipeline, err = client.Pipelines.Wait(ctx, r.project, pipeline.ID, r.pace); err != nil {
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

	fmt.Fprintf(out, "It succeeded. The artifacts of %q are in %s:\n", r.job, r.dir)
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
