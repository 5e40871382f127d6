// Release holds the two halves of a release. In fetch.go, a CI job that has only
// its CI_JOB_TOKEN triggers another project's pipeline and unpacks its artifacts.
// In deploy.go, which -deploy chooses, a bot finds a commit's pipeline, plays its
// deploy job once, follows the log, and cancels everything on Ctrl-C.
//
// Without -project both run on a built-in test server.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/examples/internal/cli"
)

const help = `
Usage: release [-project PROJECT] [-ref REF] [-job JOB] [-version V] [-dir DIR]
       release -deploy JOB [-project PROJECT -commit SHA [-ref REF]]

The first form is for a CI job. It triggers a pipeline in another project, waits
for it, and unpacks the artifacts of one job. That project must have the CI
job's own on its job token allowlist.

The second form is a release bot. It finds the pipeline that the push of a
commit started, waits until all else that can run has passed, plays a manual
job, and prints its log. It exits with status 0 only if that job succeeds. JOB
may be a trigger job with a strategy, or be in a downstream pipeline, but no other
job may have its name. If no push starts a pipeline within five minutes, the bot
takes the commit's only pipeline on REF.

Without -project either form runs on a built-in test server.

Changes: the first form starts one pipeline, which Ctrl-C leaves running, and
replaces files in DIR. The second plays JOB, unless it has been played already.
On Ctrl-C it cancels the commit's pipeline and all that this has triggered, in
other projects too.

` + cli.Variables + `
The first form reads only CI_API_V4_URL and CI_JOB_TOKEN. The second needs an
access token.`

type release struct {
	build
	deployJob, commit string
}

func main() {
	var r release
	project := flag.String("project", "", "the path, id or web address of a project, such as group/builder")
	flag.StringVar(&r.ref, "ref", "main", "the branch or tag of the pipeline")
	flag.StringVar(&r.job, "job", "package", "the job whose artifacts to fetch")
	flag.StringVar(&r.version, "version", "1.4.0", "passed to the pipeline as VERSION")
	flag.StringVar(&r.dir, "dir", "dist", "where to unpack the artifacts; the demo uses a temporary folder")
	flag.StringVar(&r.deployJob, "deploy", "", "the manual job to play; the demo's is called production")
	flag.StringVar(&r.commit, "commit", "", "the full SHA of the commit to deploy")
	cli.Parse(help)

	switch {
	case r.deployJob == "":
		refuseFlags("needs the name of a job after -deploy", "commit", "deploy")
	case *project == "":
		refuseFlags("is not used by the demo of -deploy", "commit", "ref", "job", "version", "dir")
	case r.commit == "":
		cli.Refuse("-deploy needs -commit")
	default:
		refuseFlags("is not used with -deploy", "job", "version", "dir")
	}
	cli.Run(func(ctx context.Context) error { return r.run(ctx, cli.Terminal{Writer: os.Stdout}, *project) })
}

// refuseFlags refuses the command line if it has one of the named flags.
func refuseFlags(why string, names ...string) {
	flag.Visit(func(f *flag.Flag) {
		if slices.Contains(names, f.Name) {
			cli.Refuse("-%s %s", f.Name, why)
		}
	})
}

func (r release) run(ctx context.Context, out io.Writer, typed string) (err error) {
	var client *gitlabci.Client
	switch {
	case typed == "":
		return r.demo(ctx, out)
	case r.deployJob != "":
		if client, r.project, err = cli.Connect(typed); err != nil {
			return err
		}
		return r.deploy(ctx, out, client)
	}

	// Not FromEnv, which would prefer an access token if the job had one.
	client, err = gitlabci.NewClient(gitlabci.WithBaseURL(os.Getenv("CI_API_V4_URL")), gitlabci.WithJobToken(os.Getenv("CI_JOB_TOKEN")))
	if err != nil {
		return fmt.Errorf("%w (this needs a CI job's CI_API_V4_URL and CI_JOB_TOKEN)", err)
	}
	if r.project, err = cli.Project(client, typed); err != nil {
		return fmt.Errorf("%w (CI_API_V4_URL names the server)", err)
	}
	return r.fetch(ctx, out, client)
}

// deploy runs the bot, says what it is doing, and cancels the whole tree on Ctrl-C.
func (r release) deploy(ctx context.Context, out io.Writer, client *gitlabci.Client) error {
	soon, stop := context.WithTimeout(ctx, 5*time.Minute) // Some commits never get a pipeline.
	defer stop()
	pipeline, err := pipelineOfPush(soon, client, r.project, r.ref, r.commit)
	if errors.Is(err, context.DeadlineExceeded) && ctx.Err() == nil {
		pipeline, err = r.onlyPipeline(ctx, client, err)
	}
	if err != nil {
		return fmt.Errorf("looking for a pipeline on %s: %w", r.ref, err)
	}
	fmt.Fprintf(out, "Found pipeline %d: %s\n", pipeline.ID, pipeline.WebURL)
	err = deploy(ctx, client, pipeline, r.deployJob, func(job *gitlabci.Job) {
		if job.Status != gitlabci.StatusManual {
			fmt.Fprintf(out, "Job %d is not waiting to be played.\n", job.ID)
		}
		if job.IsTrigger || job.Status == gitlabci.StatusCreated { // It has no log, or is behind another manual job.
			return
		}
		if err := printLogs(ctx, out, client, job); err != nil && ctx.Err() == nil {
			cli.Print(out, "The log cannot be read: ", err.Error())
		}
	})
	if err == nil {
		fmt.Fprintf(out, "Job %q succeeded.\n", r.deployJob)
	} else if errors.Is(ctx.Err(), context.Canceled) {
		fmt.Fprintf(out, "Canceling pipeline %d and all that it triggered.\n", pipeline.ID)
		err = errors.Join(err, client.Pipelines.CancelTree(context.WithoutCancel(ctx), r.project, pipeline.ID))
	}
	return err
}

// onlyPipeline is for a commit whose push started none. Among several, nothing says
// which of them an earlier run has deployed from.
func (r release) onlyPipeline(ctx context.Context, client *gitlabci.Client, noPush error) (*gitlabci.Pipeline, error) {
	all, err := client.Pipelines.List(r.project, &gitlabci.ListPipelinesOptions{Ref: r.ref, SHA: r.commit}).Collect(ctx)
	switch {
	case err != nil || len(all) == 0:
		return nil, errors.Join(noPush, err)
	case len(all) > 1:
		return nil, fmt.Errorf("the commit has %d pipelines, and no push started any of them", len(all))
	}
	return client.Pipelines.Get(ctx, r.project, all[0].ID)
}

// printLogs follows a job's log, and those of the attempts with which GitLab retries it.
func printLogs(ctx context.Context, out io.Writer, client *gitlabci.Client, job *gitlabci.Job) error {
	project := gitlabci.ProjectID(job.Pipeline.ProjectID)
	for followed := int64(0); followed != job.ID; {
		followed = job.ID
		log, err := client.Jobs.FollowLog(ctx, project, job.ID, &gitlabci.WaitOptions{FailIfBlocked: true})
		if err != nil {
			return err
		}
		if err := errors.Join(cli.PrintLog(out, "  │ ", log), log.Close()); err != nil {
			return err
		}
		if job, err = client.Jobs.Find(ctx, project, job.Pipeline.ID, job.Name); err != nil {
			return err
		}
	}
	return nil
}
