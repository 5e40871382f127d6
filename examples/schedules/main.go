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
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

// managed begins the description of each schedule that this program may delete.
const managed = "ci: "

var want = []gitlabci.ScheduleSpec{
	{Description: managed + "nightly", Ref: "main", Cron: "30 2 * * *", Variables: map[string]string{"SUITE": "full"}},
	{Description: managed + "audit", Ref: "main", Cron: "0 6 * * 1", CronTimezone: "Europe/Oslo"},
}

func main() {
	project := flag.String("project", "", "a project on your GitLab, such as group/app")
	dryRun := flag.Bool("dry-run", false, "print the plan, and change nothing")
	flag.Parse()
	if err := run(context.Background(), os.Stdout, gitlabci.Project(*project), *dryRun); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(ctx context.Context, out io.Writer, project gitlabci.Project, dryRun bool) (err error) {
	var client *gitlabci.Client
	if project == "" {
		server := gitlabcitest.NewServer()
		defer server.Close()
		if project, err = setUpDemo(ctx, server); err != nil {
			return err
		}
		client = server.Client()
		fmt.Fprint(out, "Using the built-in test server. Pass -project group/app to use your GitLab.\n\n")
	} else if client, err = gitlabci.NewClient(gitlabci.FromEnv()); err != nil {
		return err
	}

	opts := &gitlabci.PlanOptions{Prune: func(s *gitlabci.PipelineSchedule) bool { return strings.HasPrefix(s.Description, managed) }}
	plan, err := client.PipelineSchedules.Plan(ctx, project, want, opts)
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "Plan for %s:\n  %s\n", project, strings.ReplaceAll(plan.String(), "\n", "\n  "))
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
	fmt.Fprintf(out, "\nApplied. A new plan has %s.\n", again)
	return nil
}
