// Schedules keeps a project's pipeline schedules in code: it prints the plan that
// would make them match the list in schedules.go, and applies it.
//
// Without -project it runs on a built-in test server. With it, it uses the GitLab
// that the environment names.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/examples/internal/cli"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

const help = `
Usage: schedules [-project PROJECT] [-dry-run]

Schedules prints the plan that would make a project's pipeline schedules match
the list in its source code, and applies that plan. Without -project it runs on
a built-in test server.

Changes: none with -dry-run. Without it, the schedules "ci: nightly" and
"ci: audit" are created or updated, and then start pipelines on main. Every
other schedule whose description begins with "ci: " is deleted.

` + cli.Variables

func main() {
	project := flag.String("project", "", "the path, id or web address of a project, such as group/app")
	dryRun := flag.Bool("dry-run", false, "print the plan, and change nothing")
	cli.Parse(help)
	cli.Run(func(ctx context.Context) error { return run(ctx, os.Stdout, *project, *dryRun) })
}

func run(ctx context.Context, out io.Writer, typed string, dryRun bool) (err error) {
	var client *gitlabci.Client
	var project gitlabci.Project
	if typed == "" {
		server := gitlabcitest.NewServer()
		defer server.Close()
		if project, err = setUpDemo(ctx, server); err != nil {
			return err
		}
		client = server.Client()
		fmt.Fprint(out, "Using the built-in test server. Pass -project group/app to use your GitLab.\n\n")
	} else if client, project, err = cli.Connect(typed); err != nil {
		return err
	}

	return applySchedules(ctx, cli.Terminal{Writer: out}, client, project, dryRun)
}
