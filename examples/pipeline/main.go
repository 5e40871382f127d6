// Pipeline starts a pipeline, shows its jobs change and follows one job's log.
//
// Without -project it runs on a built-in test server. With it, it uses the GitLab
// that the environment names, and exits with 0 only if the pipeline succeeds.
//
// Unlike the other examples it shares no code, so it builds in any module that
// main.go and demo.go are copied to.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"os/signal"
	"slices"
	"strconv"
	"strings"
	"sync"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/joblog"
)

const help = `Usage: pipeline [-project PROJECT] [-ref REF]

Pipeline starts a pipeline, shows its jobs change, and follows the log of the
first job to start. It exits with status 0 only if the pipeline succeeds.
Without -project it runs on a built-in test server.

Changes: it starts one pipeline, whose jobs do whatever the project has set them
to do, deployments included. Ctrl-C stops the watching, but not the pipeline.

Variables:
  GITLAB_URL    The server. The default is https://gitlab.com.
  GITLAB_TOKEN  An access token.
If one is not set, others such as GITLAB_HOST, CI_API_V4_URL and
GITLAB_PRIVATE_TOKEN count; "go doc gitlabci.FromEnv" lists all that are read.
A web address must be on that server. The token is sent to no other.

Flags:`

func main() {
	project := flag.String("project", "", "the path, id or web address of a project, such as group/app")
	ref := flag.String("ref", "main", "the branch or tag to run on")
	flag.Usage = func() {
		fmt.Fprintln(os.Stderr, help)
		flag.PrintDefaults()
	}
	if flag.Parse(); flag.NArg() > 0 {
		fmt.Fprintf(os.Stderr, "unexpected argument %q; a project goes after -project\n\n", flag.Arg(0))
		flag.Usage()
		os.Exit(2)
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, os.Stdout, gitlabci.Project(*project), *ref)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, plain(err.Error()))
		os.Exit(1)
	}
}

func run(ctx context.Context, out io.Writer, project gitlabci.Project, ref string) error {
	if project == "" {
		server, demo := startDemo()
		defer server.Close()
		fmt.Fprint(out, "Using the built-in test server. Pass -project group/app to use your GitLab.\n\n")
		return runPipeline(ctx, out, server.Client(), demo, ref, &gitlabci.WaitOptions{Interval: 50 * time.Millisecond})
	}
	client, err := gitlabci.NewClient(gitlabci.FromEnv())
	if err != nil {
		return err
	}
	if strings.Contains(string(project), "://") {
		at, err := client.ParseURL(string(project))
		if err != nil {
			return fmt.Errorf("%w (GITLAB_URL names the server)", err)
		}
		project = at.Project
	}
	return runPipeline(ctx, out, client, project, ref, nil)
}

func runPipeline(ctx context.Context, out io.Writer, client *gitlabci.Client, project gitlabci.Project, ref string, pace *gitlabci.WaitOptions) error {
	pipeline, err := client.Pipelines.Create(ctx, project, &gitlabci.CreatePipelineOptions{Ref: ref})
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "Started pipeline %d on %s: %s\n\n", pipeline.ID, plain(ref), plain(pipeline.WebURL))

	if pipeline, err = watch(ctx, log.New(out, "", log.Ltime), client, project, pipeline.ID, pace); err != nil {
		return err
	}
	jobs, err := client.Jobs.ListForPipeline(project, pipeline.ID, nil).Collect(ctx)
	if err != nil {
		return err
	}
	table := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	// With the indent, a pasted row is no formula to a spreadsheet, whatever its stage is called.
	fmt.Fprintln(table, "\n  STAGE\tJOB\tSTATUS\tTIME")
	for _, job := range slices.Backward(jobs) {
		fmt.Fprintf(table, "  %s\t%s\t%s\t%.1fs\n", plain(job.Stage), plain(job.Name), job.Status, job.Duration)
	}
	if err := table.Flush(); err != nil {
		return err
	}

	fmt.Fprintf(out, "\nPipeline %d: %s\n", pipeline.ID, pipeline.Status)
	if pipeline.Status != gitlabci.StatusSuccess {
		return fmt.Errorf("the pipeline did not succeed: %s", pipeline.WebURL)
	}
	return nil
}

// watch prints each change, and the log of the first job to start.
func watch(ctx context.Context, live *log.Logger, client *gitlabci.Client, project gitlabci.Project, id int64, pace *gitlabci.WaitOptions) (last *gitlabci.Pipeline, _ error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var following sync.WaitGroup
	var followed int64
	for event, err := range client.Pipelines.Watch(ctx, project, id, pace) {
		switch job := event.Job; {
		case err != nil:
			return nil, err
		case event.Err != nil:
			live.Printf("pipeline %d cannot be read: %s", event.Pipeline.ID, plain(event.Err.Error()))
		case job == nil:
			last = event.Pipeline
			live.Printf("%-9s pipeline %d", last.Status, last.ID)
		case job.Status != gitlabci.StatusCreated:
			if job.ID == followed && job.Status.Finished() {
				following.Wait() // so that its last lines come before its end
			}
			live.Printf("%-9s %s", job.Status, plain(job.Name))
			if followed == 0 && event.Pipeline.ID == id && !job.IsTrigger && !job.StartedAt.IsZero() {
				followed = job.ID
				following.Go(func() { follow(ctx, live, client, project, job, pace) })
			}
		}
	}
	following.Wait()
	return last, nil
}

func follow(ctx context.Context, live *log.Logger, client *gitlabci.Client, project gitlabci.Project, job *gitlabci.Job, pace *gitlabci.WaitOptions) {
	raw, err := client.Jobs.FollowLog(ctx, project, job.ID, pace)
	if err != nil {
		live.Print("no log: ", plain(err.Error()))
		return
	}
	defer raw.Close()
	for line, err := range joblog.Lines(raw) {
		if err != nil {
			line.Text = "the log broke off: " + err.Error()
		}
		live.Printf("%-9s %s │ %s", "", plain(job.Name), plain(strings.ReplaceAll(line.Text, "\t", "    ")))
	}
}

// plain escapes text that anyone may have chosen, if a terminal would act on it.
func plain(text string) string {
	if !strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsGraphic(r) }) {
		return strings.ToValidUTF8(text, "\uFFFD")
	}
	quoted := strconv.Quote(text)
	return quoted[1 : len(quoted)-1]
}
