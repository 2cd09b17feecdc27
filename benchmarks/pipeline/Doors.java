import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonParser;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.Map;
import org.apache.kafka.common.serialization.Serde;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.StreamsConfig;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Grouped;
import org.apache.kafka.streams.kstream.Materialized;
import org.apache.kafka.streams.state.Stores;

/**
 * The peer: it keeps the door at which each tag was last read, and counts the tags by product and door. It plans nothing.
 * Its arguments are a broker, a topic of reads that are keyed by EPC, and an application id. The counts are in the topic
 * ID-units-changelog.
 */
public class Doors {
  private static final JsonFactory JSON = new JsonFactory();
  private static final Serde<String> TEXT = Serdes.String();
  private static final Serde<Read> READ =
      Serdes.serdeFrom((topic, read) -> read == null ? null : read.stored(), (topic, bytes) -> Read.restored(bytes));

  /** Times are all in UTC and of one length, so they compare as text. */
  private record Read(String time, String door) {
    static Read parsed(byte[] json) {
      String time = null, door = null;
      try (JsonParser parser = JSON.createParser(json)) {
        parser.nextToken();
        for (String name; (name = parser.nextFieldName()) != null; ) {
          parser.nextToken();
          switch (name) {
            case "time" -> time = parser.getText();
            case "reader" -> door = parser.getText();
            default -> parser.skipChildren();
          }
        }
      } catch (IOException error) {
        throw new UncheckedIOException(error);
      }
      return new Read(time, door);
    }

    static Read restored(byte[] bytes) {
      if (bytes == null) return null;
      int split = 1 + bytes[0];
      return new Read(
          new String(bytes, 1, bytes[0], StandardCharsets.UTF_8),
          new String(bytes, split, bytes.length - split, StandardCharsets.UTF_8));
    }

    byte[] stored() {
      byte[] when = time.getBytes(StandardCharsets.UTF_8), where = door.getBytes(StandardCharsets.UTF_8);
      return ByteBuffer.allocate(1 + when.length + where.length).put((byte) when.length).put(when).put(where).array();
    }

    Read later(Read other) {
      return other.time.compareTo(time) > 0 ? other : this;
    }
  }

  /** The 44 bits of an SGTIN-96 that hold its company and item. */
  private static long item(String epc) {
    return (Long.parseLong(epc, 3, 15, 16) >> 2) & ((1L << 44) - 1);
  }

  public static void main(String[] arguments) {
    StreamsBuilder topology = new StreamsBuilder();
    topology
        .stream(arguments[1], Consumed.with(TEXT, Serdes.ByteArray()))
        .mapValues(Read::parsed)
        .groupByKey(Grouped.with(TEXT, READ))
        .reduce(
            Read::later,
            Materialized.<String, Read>as(Stores.inMemoryKeyValueStore("tags")).withKeySerde(TEXT).withValueSerde(READ))
        .groupBy((epc, read) -> KeyValue.pair(item(epc) + " " + read.door(), ""), Grouped.with(TEXT, TEXT))
        .count(Materialized.<String, Long>as(Stores.inMemoryKeyValueStore("units")).withKeySerde(TEXT));
    Map<String, Object> settings =
        Map.of(
            StreamsConfig.BOOTSTRAP_SERVERS_CONFIG, arguments[0],
            StreamsConfig.APPLICATION_ID_CONFIG, arguments[2],
            StreamsConfig.STATE_DIR_CONFIG, "state",
            // A tag's repeated reads meet in the cache, and only the last goes on.
            StreamsConfig.STATESTORE_CACHE_MAX_BYTES_CONFIG, 128L << 20,
            StreamsConfig.COMMIT_INTERVAL_MS_CONFIG, 5000,
            StreamsConfig.producerPrefix("batch.size"), 1 << 18,
            StreamsConfig.consumerPrefix("isolation.level"), "read_committed");
    new KafkaStreams(topology.build(), new StreamsConfig(settings)).start();
  }
}
