package main

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/gitlabci/gitlabci"
)

// managed begins the description of each schedule that this program may delete.
const managed = "ci: "

var want = []gitlabci.ScheduleSpec{
	{Description: managed + "nightly", Ref: "main", Cron: "30 2 * * *", Variables: map[string]string{"SUITE": "full"}},
	{Description: managed + "audit", Ref: "main", Cron: "0 6 * * 1", CronTimezone: "Europe/Oslo"},
}

// applySchedules prints the plan that makes a project's schedules match want, and applies it.
func applySchedules(ctx context.Context, out io.Writer, client *gitlabci.Client, project gitlabci.Project, dryRun bool) error {
	opts := &gitlabci.PlanOptions{Prune: func(s *gitlabci.PipelineSchedule) bool { return strings.HasPrefix(s.Description, managed) }}
	plan, err := client.PipelineSchedules.Plan(ctx, project, want, opts)
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "Plan for %s:\n", project)
	for line := range strings.Lines(plan.String()) {
		fmt.Fprintln(out, " ", strings.TrimSuffix(line, "\n"))
	}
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
