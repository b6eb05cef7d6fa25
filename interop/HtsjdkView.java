import htsjdk.samtools.SAMRecordIterator;
import htsjdk.samtools.SamReader;
import htsjdk.samtools.SamReaderFactory;
import htsjdk.samtools.ValidationStringency;
import htsjdk.samtools.cram.common.CRAMVersion;
import htsjdk.samtools.cram.common.CramVersions;
import java.io.File;
import java.io.PrintWriter;
import java.nio.file.Files;
import java.nio.file.Path;

/**
 * "--each FILE" takes lines of "FASTA CRAM OUT", each with an optional "*" or "CONTIG FIRST LAST", and writes the records
 * to OUT as htsjdk reads them, followed by the exception if there is one. "--newest-cram" prints a version.
 */
public class HtsjdkView {
    public static void main(String[] args) throws Exception {
        if (args[0].equals("--newest-cram")) {
            System.out.println(CramVersions.isSupportedVersion(new CRAMVersion(3, 1)) ? "3.1" : "3.0");
            return;
        }
        for (String line : Files.readAllLines(Path.of(args[1]))) {
            view(line.trim().split(" "));
        }
    }

    static void view(String[] words) throws Exception {
        SamReaderFactory factory = SamReaderFactory.makeDefault()
                .referenceSequence(new File(words[0]))
                .validationStringency(ValidationStringency.SILENT);
        try (PrintWriter out = new PrintWriter(words[2])) {
            try (SamReader reader = factory.open(new File(words[1]))) {
                SAMRecordIterator records = words.length == 3 ? reader.iterator()
                        : words.length == 4 ? reader.queryUnmapped()
                        : reader.queryOverlapping(words[3], Integer.parseInt(words[4]), Integer.parseInt(words[5]));
                records.forEachRemaining(record -> out.println(record.getSAMString().replace("\n", "")));
            } catch (RuntimeException error) {
                StackTraceElement[] trace = error.getStackTrace();
                out.println(error + (trace.length > 0 ? " at " + trace[0] : ""));
            }
        }
    }
}
