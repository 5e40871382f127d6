// Rollback shows what is live in an environment, and what was live before it. With
// -apply it runs the jobs that deployed that earlier commit again, and waits for the result.
//
//	rollback -project group/app -environment production -apply
//
// Without -project it runs on a built-in test server. With it, it uses the GitLab
// that the environment variables name.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/examples/internal/cli"
)

const help = `
Usage: rollback [-project PROJECT] [-environment NAME] [-to ID] [-apply]

Rollback shows what is live in an environment, and the last deployment of
another commit before it. It can then roll back to that deployment, or to the
one that -to names. Without -project it runs on a built-in test server.

Changes: none without -apply. With it, every job with which that commit's newest
pipeline deployed to the environment runs again. Jobs that were skipped after
them may then run too. A rollback is a new deployment, so a second rollback
without -to undoes the first, but one with -to finishes it. A job token cannot
roll back.

` + cli.Variables

type request struct {
	environment string
	to          int64
	apply       bool
}

func main() {
	var r request
	project := flag.String("project", "", "the path, id or web address of a project, such as group/app")
	flag.StringVar(&r.environment, "environment", "production", "the name of the environment")
	flag.Int64Var(&r.to, "to", 0, "the id of the deployment to go back to; 0 means the one before")
	flag.BoolVar(&r.apply, "apply", false, "roll back; without this it is a dry run")
	cli.Parse(help)
	if strings.TrimSpace(r.environment) == "" || r.to < 0 {
		cli.Refuse("-environment must not be empty, and -to must not be negative")
	}
	cli.Run(func(ctx context.Context) error { return run(ctx, cli.Terminal{Writer: os.Stdout}, *project, r) })
}

func run(ctx context.Context, out io.Writer, typed string, r request) error {
	if typed == "" {
		server, project := startDemo()
		defer server.Close()
		fmt.Fprint(out, "Using the built-in test server. Pass -project group/app to use your GitLab.\n\n")
		return planAndApply(ctx, out, server.Client(), project, r)
	}
	client, project, err := cli.Connect(typed)
	if err != nil {
		return err
	}
	return planAndApply(ctx, out, client, project, r)
}

func planAndApply(ctx context.Context, out io.Writer, client *gitlabci.Client, project gitlabci.Project, r request) error {
	live, err := client.Deployments.Current(ctx, project, r.environment)
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "Live in %s: %s\n", cli.Plain(r.environment), describe(live))
	target, err := findTarget(ctx, client, project, r, live)
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "Roll back to: %s\n", describe(target))
	if !r.apply {
		fmt.Fprintln(out, "\nNothing was changed. Pass -apply to roll back.")
		return nil
	}

	fmt.Fprintln(out, "\nRunning its jobs again.")
	if err = rollBack(ctx, client, project, r.environment, target.SHA); err == nil {
		err = checkNotOvertaken(ctx, client, project, r.environment, live, target.SHA)
	}
	if err != nil {
		return fmt.Errorf("%w\nTo finish the rollback, run this again with -to %d", err, target.ID)
	}
	fmt.Fprintf(out, "The rollback succeeded, and deployed %.8s to %s.\n", cli.Plain(target.SHA), cli.Plain(r.environment))
	return nil
}

// checkNotOvertaken looks for another commit's deployment that is running, or has
// succeeded since we read what was live. RollBack stops neither, and both undo it.
func checkNotOvertaken(ctx context.Context, client *gitlabci.Client, project gitlabci.Project, environment string, wasLive *gitlabci.Deployment, sha string) error {
	since := &gitlabci.ListDeploymentsOptions{Environment: environment, UpdatedAfter: wasLive.UpdatedAt}
	running := &gitlabci.ListDeploymentsOptions{Environment: environment, Status: gitlabci.DeploymentStatusRunning}
	for _, opts := range []*gitlabci.ListDeploymentsOptions{running, since} {
		for d, err := range client.Deployments.List(project, opts).All(ctx) {
			if err != nil {
				return err
			}
			if d.SHA != sha && (opts == running || d.Status == gitlabci.DeploymentStatusSuccess && d.UpdatedAt.After(wasLive.UpdatedAt)) {
				return fmt.Errorf("deployment %d, of %s, is running or has finished meanwhile", d.ID, d.SHA)
			}
		}
	}
	return nil
}

// findTarget passes over earlier deployments of the live commit, since going back
// to one of those would change nothing.
func findTarget(ctx context.Context, client *gitlabci.Client, project gitlabci.Project, r request, live *gitlabci.Deployment) (*gitlabci.Deployment, error) {
	if r.to != 0 {
		target, err := client.Deployments.Get(ctx, project, r.to)
		if err == nil && (target.Environment == nil || target.Environment.Name != r.environment || target.Status != gitlabci.DeploymentStatusSuccess) {
			return nil, fmt.Errorf("deployment %d is not a successful deployment to %s", r.to, r.environment)
		}
		return target, err
	}
	newestFirst := &gitlabci.ListDeploymentsOptions{
		Environment: r.environment, Status: gitlabci.DeploymentStatusSuccess, OrderBy: gitlabci.DeploymentOrderFinishedAt, Sort: gitlabci.SortDesc,
	}
	for d, err := range client.Deployments.List(project, newestFirst).All(ctx) {
		if err != nil || d.SHA != live.SHA {
			return d, err
		}
	}
	return nil, errors.New("no other commit has been deployed there, so there is nothing to roll back to")
}

func describe(d *gitlabci.Deployment) string {
	return fmt.Sprintf("deployment %d, of %.8s on %s, from %s", d.ID, cli.Plain(d.SHA), cli.Plain(d.Ref), d.CreatedAt.UTC().Format("2006-01-02 15:04 UTC"))
}
