// Release holds the two halves of a release. In fetch.go, a CI job that has only
// its CI_JOB_TOKEN triggers another project's pipeline and unpacks its artifacts.
// In deploy.go, which -deploy chooses, a bot finds a commit's pipeline, plays its
// deploy job once, follows the log, and cancels everything on Ctrl-C.
//
// Without -project both run on a built-in test server.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/examples/internal/cli"
)

const help = `
Usage: release [-project PROJECT] [-ref REF] [-job JOB] [-version V] [-dir DIR]
       release -deploy JOB [-project PROJECT -commit SHA [-ref REF]]

The first form is for a CI job. It triggers a pipeline in another project, waits
for it, and unpacks the artifacts of one job. That project must have the CI
job's own on its job token allowlist.

The second form is a release bot. It finds the pipeline of a commit, waits until
a manual job is ready, plays it, and prints its log. It exits with status 0 only
if that job succeeds. It gives up if another manual job is in the way. JOB must
not be a trigger job, or be in a pipeline that has yet to be triggered.

Without -project either form runs on a built-in test server.

Changes: the first form starts one pipeline, which Ctrl-C leaves running, and
replaces files in DIR. The second plays JOB, unless it has been played already.
On Ctrl-C it cancels the commit's pipeline and all that this has triggered, in
other projects too.

` + cli.Variables + `
The first form reads only CI_API_V4_URL and CI_JOB_TOKEN. The second needs an
access token.`

type release struct {
	project           gitlabci.Project
	ref               string
	job, version, dir string // for fetch
	deployJob, commit string // for deploy
	pace              gitlabci.WaitOptions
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
	cli.Run(func(ctx context.Context) error { return r.run(ctx, os.Stdout, *project) })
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
