// Schedules keeps a project's pipeline schedules in code: it prints the plan that
// would make them match the list below, and applies it.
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
	"strings"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/examples/internal/cli"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

// managed begins the description of each schedule that this program may delete.
const managed = "ci: "

var want = []gitlabci.ScheduleSpec{
	{Description: managed + "nightly", Ref: "main", Cron: "30 2 * * *", Variables: map[string]string{"SUITE": "full"}},
	{Description: managed + "audit", Ref: "main", Cron: "0 6 * * 1", CronTimezone: "Europe/Oslo"},
}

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

	opts := &gitlabci.PlanOptions{Prune: func(s *gitlabci.PipelineSchedule) bool { return strings.HasPrefix(s.Description, managed) }}
	plan, err := client.PipelineSchedules.Plan(ctx, project, want, opts)
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "Plan for %s:\n", cli.Plain(project))
	cli.Print(out, "  ", plan.String())
	if dryRun || len(plan.Changes) == 0 {
		return nil
	}
	if err := client.PipelineSchedules.Apply(ctx, plan); err != nil {
		return fmt.Errorf("%w\nrun this again to finish", err)
	}

	again, err := client.PipelineSchedules.Plan(ctx, project, want, opts)
	if err != nil {
		return err
	}
	if len(again.Changes) > 0 {
		return fmt.Errorf("the plan was applied, but the schedules still differ:\n%s", again)
	}
	fmt.Fprintln(out, "\nApplied. A new plan has no changes.")
	return nil
}
