package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func (r release) demo(ctx context.Context, out io.Writer) error {
	server := gitlabcitest.NewServer()
	defer server.Close()
	if r.deployJob != "" {
		r.project = server.AddProject("group/app",
			gitlabcitest.Job{Name: "unit", Duration: 300 * time.Millisecond},
			gitlabcitest.Job{Name: "production", Stage: "deploy", Manual: true, Duration: 900 * time.Millisecond,
				Log: "\x1b[32;1m$ ./deploy production\x1b[0;m\n1 of 2 hosts updated\n2 of 2 hosts updated\n"},
		)
		r.commit = server.Push(r.project, r.ref)
		fmt.Fprint(out, "Using the built-in test server. Pass -project and -commit to use your GitLab.\n\n")
		return r.deploy(ctx, out, server.Client())
	}

	builder, jobToken, err := setUpDemo(ctx, server)
	if err != nil {
		return err
	}
	r.project = builder
	if r.dir, err = os.MkdirTemp("", "release"); err != nil {
		return err
	}
	defer os.RemoveAll(r.dir)
	fmt.Fprint(out, "Using the built-in test server. In a CI job, pass -project group/builder.\nTo see the release bot, pass -deploy production.\n\n")
	return r.fetch(ctx, out, server.Client(gitlabci.WithJobToken(jobToken)))
}

// setUpDemo returns the project to trigger, and the token of a job that runs in another.
func setUpDemo(ctx context.Context, server *gitlabcitest.Server) (builder gitlabci.Project, jobToken string, err error) {
	builder = server.AddProject("group/builder", gitlabcitest.Job{
		Name: "package", Duration: 500 * time.Millisecond, Executables: []string{"bin/app"},
		Artifacts: map[string]string{"bin/app": "#!/bin/sh\necho app\n", "NOTES.md": "# Release notes\n"},
	})
	app := server.AddProject("group/app")
	server.AllowJobTokens(app, builder)

	pipelineID := server.AddPipeline(app, gitlabcitest.Pipeline{Jobs: []gitlabcitest.Job{{Name: "release", Duration: time.Hour}}})
	job, err := server.Client().Jobs.Find(ctx, app, pipelineID, "release")
	if err != nil {
		return "", "", err
	}
	return builder, server.JobToken(job.ID), nil
}
